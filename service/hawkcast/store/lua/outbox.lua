local clock = redis.call('TIME')
local now_ms = clock[1] * 1000 + math.floor(clock[2] / 1000)

local function after(delay_ms)
  return string.format('%d', now_ms + delay_ms)
end

-- When to look whether a marker's item has expired. At least daily, since its time to live can also be cut.
local function next_check(lives_ms)
  return after(lives_ms >= 0 and math.min(lives_ms + 1, 86400000) or 86400000)
end

local function outbox(first_key)
  return {due = KEYS[first_key], fired = KEYS[first_key + 1], messages = KEYS[first_key + 2]}
end

local function remove(box, ids)
  for _, id in ipairs(ids) do
    redis.call('ZREM', box.due, id)
    redis.call('ZREM', box.fired, id)
    redis.call('HDEL', box.messages, 'm' .. id, 'n' .. id)
  end
  return #ids
end
