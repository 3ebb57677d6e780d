-- Store changes to a learner's sample together with its bookmark, or do nothing. Returns 1 or 0.
-- Many changes take several calls in one transaction, which check and leave notes as those of write.lua do.
-- KEYS: the head, the items, then the rows of each changed item.
-- ARGV: the stamp that was read, the new one, the call's step, how many steps there are, the bookmark, and the changes
-- if the call stores. Each change has an item's id, its description, which is empty to remove it, its new rows, and 1
-- if they follow the stored ones.
local stamp_seen, new_stamp, step, steps, bookmark, changes = unpack(ARGV)
local stamp, note = unpack(redis.call('HMGET', KEYS[1], 'stamp', 'note'))
if stamp == new_stamp then
  return 1 -- the client repeated a call whose answer it lost
end
if (stamp or '') ~= stamp_seen or (step ~= '1' and note ~= new_stamp .. step) then
  return 0
end
expect_types(2, 'hash')
for index = 3, #KEYS do
  expect_types(index, 'string')
end

-- A full Redis refuses a script's first write and lets the rest through, so this is all or nothing.
if step == steps then
  redis.call('HSET', KEYS[1], 'stamp', new_stamp, 'bookmark', bookmark)
  redis.call('HDEL', KEYS[1], 'note')
else
  redis.call('HSET', KEYS[1], 'note', new_stamp .. (step + 1))
end
local at, index = 1, 3
while at <= #changes do
  local id, description, rows, follows
  id, description, rows, follows, at = struct.unpack('<I4c0I4c0I4c0B', changes, at)
  if description == '' then
    redis.call('HDEL', KEYS[2], id)
  else
    redis.call('HSET', KEYS[2], id, description)
  end
  if follows == 0 then
    redis.call('DEL', KEYS[index])
  end
  if rows ~= '' then
    redis.call('APPEND', KEYS[index], rows)
  end
  index = index + 1
end
return 1
