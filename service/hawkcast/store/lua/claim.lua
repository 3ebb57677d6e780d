-- Take the items that are due. They come due again after the lease, in case their publisher dies.
-- KEYS: the shard's due set. ARGV: the most to take, the lease in ms, and for how many ms they must have been due.
local clock = redis.call('TIME')
local now_ms = clock[1] * 1000 + math.floor(clock[2] / 1000)
local ids = redis.call('ZRANGEBYSCORE', KEYS[1], '-inf', now_ms - ARGV[3], 'LIMIT', 0, ARGV[1])
if #ids > 0 then
  -- A write that frees memory comes first, so that a full Redis still lets tombstones out.
  redis.call('ZREM', KEYS[1], ids[1])
  local lease_end, leases = string.format('%d', now_ms + ARGV[2]), {}
  for index, id in ipairs(ids) do
    leases[2 * index - 1], leases[2 * index] = lease_end, id
  end
  redis.call('ZADD', KEYS[1], unpack(leases))
end
return ids
