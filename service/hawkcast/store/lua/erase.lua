-- Of these items, erase those that are marked, or whose author is. Returns each one's id and its author's bytes.
-- KEYS: the shard's marks, offsets and due set, then the items. ARGV: where an id starts in a key, and a new stamp.
$erasing
expect_types(1, 'set', 'hash', 'zset')
for index = 4, #KEYS do
  expect_types(index, 'string')
end

local erased = {}
for index = 4, #KEYS do
  local id, author = string.sub(KEYS[index], ARGV[1]), redis.call('GETRANGE', KEYS[index], $author_start, $author_end)
  local author_mark = 'author:' .. string.gsub(author, '.', function(byte) return string.format('%02x', byte:byte()) end)
  local marked = redis.call('SMISMEMBER', KEYS[1], item_mark(id), author_mark)
  if marked[1] + marked[2] > 0 then
    erase(KEYS[1], KEYS[3], KEYS[index], id)
    erased[#erased + 1] = {id, author}
  end
end
if #erased > 0 then
  -- A worker that has read one of these records must notice that it has gone.
  redis.call('HSET', KEYS[2], 'stamp', ARGV[2])
end
return erased
