local clock = redis.call('TIME')
local now_ms = clock[1] * 1000 + math.floor(clock[2] / 1000)

local function after(delay_ms)
  return string.format('%d', now_ms + delay_ms)
end

-- When to look whether a marker's item has expired. At least daily, since its time to live can also be cut.
local function next_check(lives_ms)
  return after(lives_ms >= 0 and math.min(lives_ms + 1, 86400000) or 86400000)
end

local function outboxes(first_key, count)
  local boxes = {}
  for at = first_key, first_key + 3 * count - 1, 3 do
    expect_types(at, 'zset', 'zset', 'hash')
    boxes[#boxes + 1] = {due = KEYS[at], fired = KEYS[at + 1], messages = KEYS[at + 2]}
  end
  return boxes
end

local function remove(box, ids)
  for _, id in ipairs(ids) do
    redis.call('ZREM', box.due, id)
    redis.call('ZREM', box.fired, id)
    redis.call('HDEL', box.messages, 'm' .. id, 'n' .. id)
  end
  return #ids
end
