-- Take, renew or give up a lease, unless someone else holds it. Returns 1 or 0.
-- KEYS: the lease. ARGV: the caller's token, and the lease in ms, which is 0 to give it up.
if (redis.call('GET', KEYS[1]) or ARGV[1]) ~= ARGV[1] then
  return 0
end
if ARGV[2] == '0' then
  redis.call('DEL', KEYS[1])
else
  redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
end
return 1
