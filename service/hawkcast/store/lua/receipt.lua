-- Advance a publisher's count of what it has sent, unless Redis has lost some of that. Returns the count as it was.
-- KEYS: the publisher's count in one shard. ARGV: the count that it expects, the new one, how long to keep that in ms.
local stored = tonumber(redis.call('GET', KEYS[1])) or 0
if stored >= tonumber(ARGV[1]) then
  redis.call('SET', KEYS[1], ARGV[2], 'PX', ARGV[3])
end
return stored
