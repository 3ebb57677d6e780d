-- Give up on messages that are too old, and say what is left.
-- KEYS: the shard's checks, then three keys for each outbox. ARGV: the greatest age in ms, the most to handle at once.
-- Returns the items whose markers are due for a check, then a row for each outbox.
$outbox
local rows = {redis.call('ZRANGEBYSCORE', KEYS[1], '-inf', after(0), 'LIMIT', 0, ARGV[2])}
for _, box in ipairs(outboxes(2, (#KEYS - 1) / 3)) do
  local expired = remove(box, redis.call('ZRANGEBYSCORE', box.fired, '-inf', after(-ARGV[1]), 'LIMIT', 0, ARGV[2]))
  local oldest_ms = redis.call('ZRANGE', box.fired, 0, 0, 'WITHSCORES')[2] or now_ms
  local due = redis.call('ZCOUNT', box.due, '-inf', after(0))
  rows[#rows + 1] = {redis.call('ZCARD', box.due), due, now_ms - oldest_ms, expired}
end
return rows
