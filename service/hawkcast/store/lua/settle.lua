-- Record that claimed items have been published: rank them in the queues and set their next turn.
-- KEYS: the shard's due set, then a sweep, a queue and a flagged queue for each target, the default first, then the items.
-- ARGV: a MessagePack header, and the stamps of the records that were published (zeros for an expired item).
-- Returns the places, from 0, of the items whose records have vanished since.
$has_changed
local settle, stamps = cmsgpack.unpack(ARGV[1]), ARGV[2]
local clock = redis.call('TIME')
local now_ms = clock[1] * 1000 + math.floor(clock[2] / 1000)
local first_item = 1 + 3 * #settle.ranks

local ids, changed = {}, {}
for index = 1, #settle.refresh_ms do
  ids[index] = string.sub(KEYS[first_item + index], settle.id_start)
  changed[index] = has_changed(KEYS[first_item + index], stamps, index)
end

local missed_a_queue = false
for target, ranks in ipairs(settle.ranks) do
  local sweep, queue, flagged = unpack(KEYS, 3 * target - 1, 3 * target + 1)
  local wanted_ms = redis.call('PTTL', sweep)
  if ranks and (target == 1 or wanted_ms > 0) then
    local has_flags = redis.call('EXISTS', flagged) == 1
    for index, id in ipairs(ids) do
      if ranks.all[index] then
        redis.call('ZADD', queue, ranks.all[index], id)
      else
        redis.call('ZREM', queue, id)
      end
      if ranks.flagged[index] then
        redis.call('ZADD', flagged, ranks.flagged[index], id)
      elseif has_flags and not (changed[index] and target == 1) then -- the change may be a new flag
        redis.call('ZREM', flagged, id)
      end
    end
    redis.call('ZREMRANGEBYRANK', queue, 0, -1 - settle.queue_sizes[target])
    if target > 1 then
      redis.call('PEXPIRE', queue, wanted_ms)
      redis.call('PEXPIRE', flagged, wanted_ms)
    end
  elseif wanted_ms > 0 then
    missed_a_queue = true -- it was asked for a moment ago
  end
end

local vanished = {}
for index, id in ipairs(ids) do
  local key, refresh_ms = KEYS[first_item + index], settle.refresh_ms[index]
  if changed[index] and redis.call('EXISTS', key) == 0 then
    vanished[#vanished + 1] = index - 1
    redis.call('ZADD', KEYS[1], string.format('%d', now_ms), id)
  elseif missed_a_queue or changed[index] then
    -- What was sent is out of date, and may even have overtaken a newer message from another worker.
    redis.call('ZADD', KEYS[1], 'LT', string.format('%d', now_ms + settle.stale_delay_ms), id)
  elseif refresh_ms then
    -- No later than its expiry, when it needs a tombstone.
    local expires_ms = redis.call('PTTL', key)
    local delay_ms = expires_ms >= 0 and math.min(refresh_ms, expires_ms + 1) or refresh_ms
    redis.call('ZADD', KEYS[1], string.format('%d', now_ms + delay_ms), id)
  else
    redis.call('ZREM', KEYS[1], id)
  end
end
return vanished
