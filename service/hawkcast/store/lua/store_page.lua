-- Put one page of a sweep into its queue and move the sweep on, unless someone else has.
-- KEYS: the sweep, its queue and flagged queue, the shard's due set. ARGV: a MessagePack header.
expect_types(2, 'zset', 'zset', 'zset')
local page = cmsgpack.unpack(ARGV[1])
local stored = redis.call('HMGET', KEYS[1], 'ranking', 'stage', 'cursor')
for field = 1, 3 do
  if stored[field] ~= page.before[field] then
    return
  end
end
redis.call('HSET', KEYS[1], 'stage', page.after[2], 'cursor', page.after[3])
if page.after[2] == 'done' then
  redis.call('HSET', KEYS[1], 'filled', '1')
end

local is_new = {}
for index, id in ipairs(page.ids) do
  -- An item that has left the due set was deleted, or expired, after it was read.
  if redis.call('ZSCORE', KEYS[4], id) then
    if page.ranks.all[index] then
      is_new[index] = redis.call('ZADD', KEYS[2], page.ranks.all[index], id) == 1
    end
    if page.ranks.flagged[index] then
      redis.call('ZADD', KEYS[3], page.ranks.flagged[index], id)
    end
  end
end
redis.call('ZREMRANGEBYRANK', KEYS[2], 0, -1 - page.queue_size)
local wanted_ms = redis.call('PTTL', KEYS[1])
if wanted_ms > 0 then
  redis.call('PEXPIRE', KEYS[2], wanted_ms)
  redis.call('PEXPIRE', KEYS[3], wanted_ms)
end

-- An item in a queue must be refreshed as it ages. Readers of the predictions topic also need the new model's word on
-- those that are flagged, those that were in the default queue, and those that have entered it.
local clock = redis.call('TIME')
local now_ms = clock[1] * 1000 + math.floor(clock[2] / 1000)
for index, id in ipairs(page.ids) do
  local is_flagged = page.ranks.flagged[index]
  if is_flagged or redis.call('ZSCORE', KEYS[2], id) then
    local at_once = page.republish and (is_flagged or is_new[index] or page.before[2] == 'queue')
    redis.call('ZADD', KEYS[4], 'XX', 'LT', string.format('%d', now_ms + (at_once and 0 or page.refresh_ms[index])), id)
  end
end
