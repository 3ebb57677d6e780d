-- Remove the markers of items that have expired, and put off the next check of the others.
-- KEYS: the shard's fired hash, its checks, then the items. ARGV: their ids.
$outbox
expect_types(1, 'hash', 'zset')
for index, id in ipairs(ARGV) do
  local lives_ms = redis.call('PTTL', KEYS[2 + index])
  -- This comes first in either case, so that a full Redis lets the rest through.
  local is_marked = redis.call('ZREM', KEYS[2], id) == 1
  if is_marked and lives_ms ~= -2 then
    redis.call('ZADD', KEYS[2], next_check(lives_ms), id)
  else
    redis.call('HDEL', KEYS[1], id)
  end
end
