-- Start a sweep from the beginning, unless its queue is no longer wanted.
-- KEYS: the sweep. ARGV: what it ranks by, and 1 if the queue is always kept.
if ARGV[2] == '1' or redis.call('EXISTS', KEYS[1]) == 1 then
  redis.call('HSET', KEYS[1], 'ranking', ARGV[1], 'stage', 'queue', 'cursor', '0')
end
