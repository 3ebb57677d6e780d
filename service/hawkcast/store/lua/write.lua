-- Store a batch's records and its offsets together, or do nothing. Returns 1 or 0.
-- KEYS: the shard's offsets, due set, flagged queue, reviews and erased set, the items, then the markers of what counts once.
-- ARGV: the five values named below, then one record for each item.
$has_changed
$erasing
local write, new_stamp, shard_stamp_seen, stamps_seen, urgencies = cjson.decode(ARGV[1]), unpack(ARGV, 2, 5)
local items = #ARGV - 5

local shard_stamp = redis.call('HGET', KEYS[1], 'stamp')
if shard_stamp == new_stamp then
  return 1 -- the client repeated a call whose answer it lost
end

for _, fence in ipairs(write.fences) do
  if (redis.call('HGET', KEYS[1], fence.field) or '0') ~= fence.expected then
    return 0
  end
end

-- Another worker has written to this shard since the read, perhaps to one of these items.
if (shard_stamp or '') ~= shard_stamp_seen then
  for item = 1, items do
    if has_changed(KEYS[5 + item], stamps_seen, item) then
      return 0
    end
  end
end

-- A full Redis refuses a script's first write and lets the rest through, so this too is all or nothing.
redis.call('HSET', KEYS[1], 'stamp', new_stamp)

local clock = redis.call('TIME')
local now_ms = clock[1] * 1000 + math.floor(clock[2] / 1000)
local due_at = {}
for urgency, delay_ms in ipairs(write.delays_ms) do
  due_at[urgency] = string.format('%d', now_ms + delay_ms)
end

-- Nothing is stored for an erased item. It has no record, unless this write is the first to name its erased author.
local erased = {}
if redis.call('EXISTS', KEYS[5]) == 1 then
  for item = 1, items do
    if is_missing(stamps_seen, item) then
      erased[item] = redis.call('SISMEMBER', KEYS[5], item_mark(string.sub(KEYS[5 + item], write.id_start))) == 1
    end
  end
  for _, created in ipairs(write.authors) do
    local item = created[1] + 1
    if not erased[item] and redis.call('SISMEMBER', KEYS[5], created[2]) == 1 then
      erase(KEYS[5], KEYS[2], KEYS[5 + item], string.sub(KEYS[5 + item], write.id_start))
      erased[item] = true
    end
  end
end

local due, filled = {}, 0
for item = 1, items do
  local key = KEYS[5 + item]
  local urgency = string.byte(urgencies, item)
  if not erased[item] then
    redis.call('SET', key, ARGV[5 + item], 'PX', write.ttl_ms)
  end
  if urgency > 0 and not erased[item] then
    due[filled + 1], due[filled + 2] = due_at[urgency], string.sub(key, write.id_start)
    filled = filled + 2
  end
  -- unpack takes only a few thousand values.
  if filled == 2000 or (item == items and filled > 0) then
    redis.call('ZADD', KEYS[2], 'LT', unpack(due, 1, filled))
    filled = 0
  end
end

-- A new flag stands first until it is published, so that a request sees it at once and ranks it.
for _, row in ipairs(write.flagged) do
  if not erased[row + 1] then
    redis.call('ZADD', KEYS[3], '+inf', string.sub(KEYS[6 + row], write.id_start))
  end
end
for _, row in ipairs(write.unflagged) do
  redis.call('ZREM', KEYS[3], string.sub(KEYS[6 + row], write.id_start))
end
for _, review in ipairs(write.reviews) do
  redis.call('ZADD', KEYS[4], 0, review)
end

for index, marker in ipairs(write.markers) do
  redis.call('SET', KEYS[5 + items + index], marker[1], 'PX', marker[2])
end
for _, fence in ipairs(write.fences) do
  redis.call('HSET', KEYS[1], fence.field, fence.next)
end
return 1
