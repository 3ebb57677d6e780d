-- Store changes to a learner's sample together with its bookmark, or do nothing. Returns 1 or 0.
-- KEYS: the head and the items. The keys of the rows share their hash tag.
-- ARGV: the stamp that was read, the new one, the bookmark, the prefix of the rows' keys, and the changes. Each change
-- has an item's id, its description, which is empty to remove it, its new rows, and 1 if they follow the stored ones.
local stamp = redis.call('HGET', KEYS[1], 'stamp') or ''
if stamp == ARGV[2] then
  return 1 -- the client repeated a call whose answer it lost
end
if stamp ~= ARGV[1] then
  return 0
end

-- A full Redis refuses a script's first write and lets the rest through, so this is all or nothing.
redis.call('HSET', KEYS[1], 'stamp', ARGV[2], 'bookmark', ARGV[3])
local at = 1
while at <= #ARGV[5] do
  local id, description, rows, follows
  id, description, rows, follows, at = struct.unpack('<I4c0I4c0I4c0B', ARGV[5], at)
  if description == '' then
    redis.call('HDEL', KEYS[2], id)
  else
    redis.call('HSET', KEYS[2], id, description)
  end
  if follows == 0 then
    redis.call('DEL', ARGV[4] .. id)
  end
  if rows ~= '' then
    redis.call('APPEND', ARGV[4] .. id, rows)
  end
end
return 1
