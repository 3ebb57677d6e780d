-- Take the messages that are due. They come due again after the lease, in case their worker dies.
-- KEYS: an outbox. ARGV: the most to take, the lease in ms. Returns an item id, a message and an attempt for each.
$outbox
local box, claimed = outboxes(1, 1)[1], {}
for _, id in ipairs(redis.call('ZRANGEBYSCORE', box.due, '-inf', after(0), 'LIMIT', 0, ARGV[1])) do
  local message, attempts = unpack(redis.call('HMGET', box.messages, 'm' .. id, 'n' .. id))
  if message then
    -- A write that frees memory comes first, so that a full Redis still lets alerts out.
    redis.call('HDEL', box.messages, 'n' .. id)
    redis.call('HSET', box.messages, 'n' .. id, attempts + 1)
    redis.call('ZADD', box.due, after(ARGV[2]), id)
    claimed[#claimed + 1] = {id, message, attempts + 1}
  else
    remove(box, {id}) -- evicted
  end
end
return claimed
