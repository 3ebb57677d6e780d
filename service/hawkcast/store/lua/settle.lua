-- Record that claimed items have been published: rank them in the queues and set their next turn.
-- KEYS: the shard's due set, its queue, a sweep and a queue for each target, then the items.
-- ARGV: a MessagePack header, and the stamps of the records that were published (zeros for an expired item).
$has_changed
local settle, stamps = cmsgpack.unpack(ARGV[1]), ARGV[2]
local clock = redis.call('TIME')
local now_ms = clock[1] * 1000 + math.floor(clock[2] / 1000)
local first_item = 2 + 2 * #settle.other_ranks

local function rank(queue, index, score)
  local id = string.sub(KEYS[first_item + index], settle.id_start)
  if score then
    redis.call('ZADD', queue, score, id)
  else
    redis.call('ZREM', queue, id)
  end
  return id
end

local missed_a_queue = false
for target, scores in ipairs(settle.other_ranks) do
  local wanted_ms, queue = redis.call('PTTL', KEYS[1 + 2 * target]), KEYS[2 + 2 * target]
  if wanted_ms > 0 and scores then
    for index = 1, #settle.outcomes do
      rank(queue, index, scores[index])
    end
    redis.call('ZREMRANGEBYRANK', queue, 0, -1 - settle.other_queue_size)
    redis.call('PEXPIRE', queue, wanted_ms)
  elseif wanted_ms > 0 then
    missed_a_queue = true -- it was asked for a moment ago
  end
end

for index, outcome in ipairs(settle.outcomes) do
  local key, refresh_ms = KEYS[first_item + index], outcome[1]
  local id = rank(KEYS[2], index, outcome[2])

  if missed_a_queue or has_changed(key, stamps, index) then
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
redis.call('ZREMRANGEBYRANK', KEYS[2], 0, -1 - settle.queue_size)
