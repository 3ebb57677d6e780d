-- Store changes to a learner's sample together with its bookmark, or do nothing. Returns 1 or 0.
-- KEYS: the head, the items, then the rows of each changed item.
-- ARGV: the stamp that was read, the new one and the bookmark. Then for each changed item its id, its description,
-- which is empty to remove it, its new rows, and 1 if they follow the stored ones.
local stamp = redis.call('HGET', KEYS[1], 'stamp') or ''
if stamp == ARGV[2] then
  return 1 -- the client repeated a call whose answer it lost
end
if stamp ~= ARGV[1] then
  return 0
end

-- A full Redis refuses a script's first write and lets the rest through, so this is all or nothing.
redis.call('HSET', KEYS[1], 'stamp', ARGV[2], 'bookmark', ARGV[3])
for key = 3, #KEYS do
  local id, description, rows, follows = unpack(ARGV, 4 * key - 8, 4 * key - 5)
  if description == '' then
    redis.call('HDEL', KEYS[2], id)
  else
    redis.call('HSET', KEYS[2], id, description)
  end
  if follows ~= '1' then
    redis.call('DEL', KEYS[key])
  end
  if rows ~= '' then
    redis.call('APPEND', KEYS[key], rows)
  end
end
return 1
