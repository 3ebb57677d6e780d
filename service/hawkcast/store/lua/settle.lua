-- Record that claimed items have been published: rank them in the queue and set their next turn.
-- KEYS: the shard's due set, its queue, then the items.
-- ARGV: a MessagePack header, and the stamps of the records that were published (zeros for an expired item).
$has_changed
local settle, stamps = cmsgpack.unpack(ARGV[1]), ARGV[2]
local clock = redis.call('TIME')
local now_ms = clock[1] * 1000 + math.floor(clock[2] / 1000)

for index, outcome in ipairs(settle.outcomes) do
  local key = KEYS[2 + index]
  local id = string.sub(key, settle.id_start)
  local refresh_ms, rank = outcome[1], outcome[2]

  if rank then
    redis.call('ZADD', KEYS[2], rank, id)
  else
    redis.call('ZREM', KEYS[2], id)
  end

  if has_changed(key, stamps, index) then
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
