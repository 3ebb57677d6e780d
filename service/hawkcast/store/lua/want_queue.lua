-- Keep a target's queues for a while longer, or ask for them. Returns 1 once a sweep has filled them, or else 0.
-- KEYS: its sweep, its queue, its flagged queue. ARGV: how long to keep them, in ms.
expect_types(1, 'hash')
if redis.call('EXISTS', KEYS[1]) == 0 then
  redis.call('HSET', KEYS[1], 'stage', 'queue')
  redis.call('DEL', KEYS[2], KEYS[3])
end
for _, key in ipairs(KEYS) do
  redis.call('PEXPIRE', key, ARGV[1])
end
return redis.call('HEXISTS', KEYS[1], 'filled')
