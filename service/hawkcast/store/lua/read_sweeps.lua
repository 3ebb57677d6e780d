-- Where each sweep stands. KEYS: the sweeps.
local sweeps = {}
for index, key in ipairs(KEYS) do
  sweeps[index] = redis.call('HMGET', key, 'ranking', 'stage', 'cursor')
end
return sweeps
