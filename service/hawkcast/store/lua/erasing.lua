-- `marks` is a shard's set of what has been erased. state/erasures.py makes the same marks.
local function item_mark(id)
  return 'item:' .. string.sub(redis.sha1hex(id), 1, $item_mark_digits)
end

-- Being due makes a publisher take the item out of the queues, and send its tombstone.
local function erase(marks, due, key, id)
  redis.call('DEL', key)
  redis.call('SADD', marks, item_mark(id))
  redis.call('ZADD', due, 0, id)
end
