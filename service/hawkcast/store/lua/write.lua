-- Store a batch's records and its offsets together, or do nothing. Returns 1 or 0.
-- A large batch takes several calls in one transaction: first some that check their items, then some that store them.
-- Each call leaves a note for the next, so none goes ahead after one that was refused.
-- KEYS: the shard's offsets, due set, flagged queue, reviews and erased set, the items, then the count-once markers.
-- ARGV: the five values named below, then one record for each item if the call stores.
$has_changed
$erasing
local write, new_stamp, shard_stamp_seen, stamps_seen, urgencies = cjson.decode(ARGV[1]), unpack(ARGV, 2, 5)
local items, call = #urgencies, redis.call

local shard_stamp, note = unpack(call('HMGET', KEYS[1], 'stamp', 'note'))
if shard_stamp == new_stamp then
  return 1 -- the client repeated a write whose answer it lost
end
if write.step > 1 and note ~= new_stamp .. write.step then
  return 0
end

if write.checks then
  for _, fence in ipairs(write.fences) do
    if (call('HGET', KEYS[1], fence.field) or '0') ~= fence.expected then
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
end

expect_types(2, 'zset', 'zset', 'zset', 'set')
-- A full Redis refuses a script's first write and lets the rest through, so this too is all or nothing.
if write.is_last then
  call('HSET', KEYS[1], 'stamp', new_stamp)
else
  call('HSET', KEYS[1], 'note', new_stamp .. (write.step + 1))
end
if not write.stores then
  return 1
end

local clock = call('TIME')
local now_ms = clock[1] * 1000 + math.floor(clock[2] / 1000)
local due_at = {}
for urgency, delay_ms in ipairs(write.delays_ms) do
  due_at[urgency] = string.format('%d', now_ms + delay_ms)
end

-- Nothing is stored for an erased item. It has no record, unless this write is the first to name its erased author.
local erased = {}
if call('EXISTS', KEYS[5]) == 1 then
  for item = 1, items do
    if is_missing(stamps_seen, item) then
      erased[item] = call('SISMEMBER', KEYS[5], item_mark(string.sub(KEYS[5 + item], write.id_start))) == 1
    end
  end
  for _, created in ipairs(write.authors) do
    local item = created[1] + 1
    if not erased[item] and call('SISMEMBER', KEYS[5], created[2]) == 1 then
      erase(KEYS[5], KEYS[2], KEYS[5 + item], string.sub(KEYS[5 + item], write.id_start))
      erased[item] = true
    end
  end
end

local keys, records, ttl_ms, id_start, byte, sub = KEYS, ARGV, write.ttl_ms, write.id_start, string.byte, string.sub
local due, filled = {}, 0
for item = 1, items do
  local key, urgency = keys[5 + item], byte(urgencies, item)
  if not erased[item] then
    call('SET', key, records[5 + item], 'PX', ttl_ms)
    if urgency > 0 then
      due[filled + 1], due[filled + 2] = due_at[urgency], sub(key, id_start)
      filled = filled + 2
    end
  end
end
if filled > 0 then
  call('ZADD', KEYS[2], 'LT', unpack(due))
end

-- A new flag stands first until it is published, so that a request sees it at once and ranks it.
for _, row in ipairs(write.flagged) do
  if not erased[row + 1] then
    call('ZADD', KEYS[3], '+inf', sub(KEYS[6 + row], id_start))
  end
end
for _, row in ipairs(write.unflagged) do
  call('ZREM', KEYS[3], sub(KEYS[6 + row], id_start))
end
for _, review in ipairs(write.reviews) do
  call('ZADD', KEYS[4], 0, review)
end

for index, marker in ipairs(write.markers) do
  call('SET', KEYS[5 + items + index], marker[1], 'PX', marker[2])
end
if write.is_last then
  call('HDEL', KEYS[1], 'note')
  for _, fence in ipairs(write.fences) do
    call('HSET', KEYS[1], fence.field, fence.next)
  end
end
return 1
