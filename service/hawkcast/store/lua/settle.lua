-- Record that claimed items have been published: rank them in the queues and set their next turn.
-- KEYS: the shard's due set, then a sweep, a queue and a flagged queue for each target, the default first, then the items.
-- ARGV: a MessagePack header, and the stamps of the records that were published (zeros for an expired item).
-- Returns the places, from 0, of the items whose records have vanished since.
$has_changed
local settle, stamps = cmsgpack.unpack(ARGV[1]), ARGV[2]
local clock = redis.call('TIME')
local now_ms = clock[1] * 1000 + math.floor(clock[2] / 1000)
local first_item = 1 + 3 * #settle.ranks
expect_types(1, 'zset')
for target = 1, #settle.ranks do
  expect_types(3 * target, 'zset', 'zset')
end

local ids, changed = {}, {}
for index = 1, #settle.refresh_ms do
  ids[index] = string.sub(KEYS[first_item + index], settle.id_start)
  changed[index] = has_changed(KEYS[first_item + index], stamps, index)
end

local function add(scored, score, id)
  local filled = #scored
  scored[filled + 1], scored[filled + 2] = score, id
end

-- One call for many members costs much less than one for each.
local function zadd(key, scored, option)
  if #scored > 0 and option then
    redis.call('ZADD', key, option, unpack(scored))
  elseif #scored > 0 then
    redis.call('ZADD', key, unpack(scored))
  end
end

local function has_any(key, members)
  for _, score in ipairs(#members > 0 and redis.call('ZMSCORE', key, unpack(members)) or {}) do
    if score then
      return true
    end
  end
  return false
end

local missed_a_queue = false
for target, ranks in ipairs(settle.ranks) do
  local sweep, queue, flagged = unpack(KEYS, 3 * target - 1, 3 * target + 1)
  local wanted_ms = redis.call('PTTL', sweep)
  if ranks and (target == 1 or wanted_ms > 0) then
    local has_flags = redis.call('EXISTS', flagged) == 1
    -- Most items rank below all of a full queue. Unless a member falls, they would only be trimmed again.
    local size = settle.queue_sizes[target]
    local last = redis.call('ZREVRANGE', queue, size - 1, size - 1, 'WITHSCORES')
    local floor, high, low, low_ids, has_left = tonumber(last[2]) or -math.huge, {}, {}, {}, false
    for index, id in ipairs(ids) do
      if ranks.all[index] and ranks.all[index] < floor then
        add(low, ranks.all[index], id)
        low_ids[#low_ids + 1] = id
      elseif ranks.all[index] then
        add(high, ranks.all[index], id)
      else
        has_left = redis.call('ZREM', queue, id) == 1 or has_left
      end
      if ranks.flagged[index] then
        redis.call('ZADD', flagged, ranks.flagged[index], id)
      elseif has_flags and not (changed[index] and target == 1) then -- the change may be a new flag
        redis.call('ZREM', flagged, id)
      end
    end
    zadd(queue, high)
    if has_left or has_any(queue, low_ids) then
      zadd(queue, low)
    end
    redis.call('ZREMRANGEBYRANK', queue, 0, -1 - size)
    if target > 1 then
      redis.call('PEXPIRE', queue, wanted_ms)
      redis.call('PEXPIRE', flagged, wanted_ms)
    end
  elseif wanted_ms > 0 then
    missed_a_queue = true -- it was asked for a moment ago
  end
end

local vanished, sooner, later = {}, {}, {}
local stale_at = string.format('%d', now_ms + settle.stale_delay_ms)
for index, id in ipairs(ids) do
  local key, refresh_ms = KEYS[first_item + index], settle.refresh_ms[index]
  if changed[index] and redis.call('EXISTS', key) == 0 then
    vanished[#vanished + 1] = index - 1
    redis.call('ZADD', KEYS[1], string.format('%d', now_ms), id)
  elseif missed_a_queue or changed[index] then
    -- What was sent is out of date, and may even have overtaken a newer message from another worker.
    add(sooner, stale_at, id)
  elseif refresh_ms then
    -- No later than its expiry, when it needs a tombstone.
    local expires_ms = redis.call('PTTL', key)
    local delay_ms = expires_ms >= 0 and math.min(refresh_ms, expires_ms + 1) or refresh_ms
    add(later, string.format('%d', now_ms + delay_ms), id)
  else
    redis.call('ZREM', KEYS[1], id)
  end
end
zadd(KEYS[1], sooner, 'LT')
zadd(KEYS[1], later)
return vanished
