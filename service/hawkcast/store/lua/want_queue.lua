-- Keep a target's queue for a while longer, or ask for it. Returns 1 once a sweep has filled it, or else 0.
-- KEYS: its sweep, the queue. ARGV: how long to keep them, in ms.
if redis.call('EXISTS', KEYS[1]) == 0 then
  redis.call('HSET', KEYS[1], 'stage', 'queue')
  redis.call('DEL', KEYS[2])
end
redis.call('PEXPIRE', KEYS[1], ARGV[1])
redis.call('PEXPIRE', KEYS[2], ARGV[1])
return redis.call('HEXISTS', KEYS[1], 'filled')
