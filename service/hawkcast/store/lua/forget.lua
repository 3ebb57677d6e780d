-- Take one item's outcome out of its author's record. KEYS: the record. ARGV: the item's hash, an outcome's size.
local record, size = redis.call('GET', KEYS[1]) or '', tonumber(ARGV[2])
for start = 2, #record, size do
  if string.sub(record, start + $item_first - 1, start + $item_last - 1) == ARGV[1] then
    local rest = string.sub(record, 1, start - 1) .. string.sub(record, start + size)
    return #rest > 1 and redis.call('SET', KEYS[1], rest, 'KEEPTTL') or redis.call('DEL', KEYS[1])
  end
end
