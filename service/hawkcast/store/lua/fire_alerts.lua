-- Mark items as having fired a rule, and put their messages in its outboxes, unless they have fired it before.
-- KEYS: the shard's fired hash, its checks, its list of outboxes, three keys for each outbox, then the items.
-- ARGV: a MessagePack header, then a message for each item.
-- Returns how many fired, then how many older messages each outbox dropped to make room.
$outbox
local fire = cmsgpack.unpack(ARGV[1])
local first_item, mark = 3 + 3 * #fire.outboxes, '\n' .. fire.rule .. '\n'
local boxes, result = outboxes(4, #fire.outboxes), {0}
expect_types(1, 'hash', 'zset', 'set')

for index, id in ipairs(fire.item_ids) do
  local rules, lives_ms = redis.call('HGET', KEYS[1], id) or '\n', redis.call('PTTL', KEYS[first_item + index])
  -- An item that was erased since it was read must leave nothing behind.
  if lives_ms ~= -2 and not string.find(rules, mark, 1, true) then
    redis.call('HSET', KEYS[1], id, rules .. fire.rule .. '\n')
    redis.call('ZADD', KEYS[2], next_check(lives_ms), id)
    for _, box in ipairs(boxes) do
      redis.call('ZADD', box.due, after(0), id)
      redis.call('ZADD', box.fired, after(0), id)
      redis.call('HSET', box.messages, 'm' .. id, ARGV[1 + index], 'n' .. id, 0)
    end
    result[1] = result[1] + 1
  end
end

for number, name in ipairs(fire.outboxes) do
  local box = boxes[number]
  result[1 + number] = remove(box, redis.call('ZRANGE', box.fired, 0, -1 - fire.rooms[number]))
  redis.call('SADD', KEYS[3], name)
  -- For a rule that is taken out of the settings, after which no worker looks here.
  for _, key in pairs(box) do
    redis.call('PEXPIRE', key, fire.keep_ms)
  end
end
return result
