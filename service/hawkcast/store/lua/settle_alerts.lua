-- Remove messages from an outbox, or set their next attempt. One that has been erased meanwhile does not come back.
-- KEYS: an outbox. ARGV: the delay in ms, or nothing to remove them, then the item ids.
$outbox
local box = outboxes(1, 1)[1]
for index = 2, #ARGV do
  if ARGV[1] == '' then
    remove(box, {ARGV[index]})
  else
    redis.call('ZADD', box.due, 'XX', after(ARGV[1]), ARGV[index])
  end
end
