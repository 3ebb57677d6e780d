-- Replace the list of models, unless it has changed since it was read, and keep only the bundles that it names.
-- KEYS: the list, the bundles. ARGV: the list as it was read, the new list, and perhaps a name and its bundle.
-- Returns 1 or 0.
expect_types(2, 'hash')
local stored = redis.call('GET', KEYS[1]) or ''
-- Finding the new list means that the client repeated a call whose answer it lost.
if stored ~= ARGV[1] and stored ~= ARGV[2] then
  return 0
end

local listed = {}
for _, model in ipairs(cjson.decode(ARGV[2]).models) do
  listed[model.name] = true
end
-- A full Redis refuses a script's first write and lets the rest through, so this is all or nothing.
redis.call('SET', KEYS[1], ARGV[2])
if ARGV[3] then
  redis.call('HSET', KEYS[2], ARGV[3], ARGV[4])
end
for _, name in ipairs(redis.call('HKEYS', KEYS[2])) do
  if not listed[name] then
    redis.call('HDEL', KEYS[2], name)
  end
end
return 1
