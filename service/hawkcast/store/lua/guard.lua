-- Every script starts with this. Redis does not roll back a script that fails partway, so whatever could refuse one of
-- its commands is tried before its first write.

-- The last key never exists. While its slot migrates, a cluster then refuses the whole call, and not just a part of it.
local absent_key = table.remove(KEYS)

local function error_of(...)
  local answer = redis.pcall(...)
  return type(answer) == 'table' and answer.err or ''
end

-- Redis before 7 cannot be asked, so there the command is tried on the absent key.
local function is_allowed(...)
  if redis.acl_check_cmd then
    local exists, allowed = pcall(redis.acl_check_cmd, ...)
    return exists and allowed
  end
  local cause = error_of(...)
  return not (string.find(cause, "can't run this command") or string.find(cause, 'Unknown Redis command'))
end

-- Takes commands with the lengths of their shortest calls.
local function refused_among(commands)
  local refused, sample = {}, {absent_key, '1', absent_key, absent_key}
  local is_tried = not redis.acl_check_cmd and next(commands)
  -- Trying would count as the script's first write, after which a full Redis lets every other one through.
  if is_tried and string.find(error_of('SET', absent_key, '', 'XX'), 'OOM') then
    return refused
  elseif is_tried and not is_allowed('DEL', absent_key) then
    return {'DEL'}
  end
  for command, arguments in pairs(commands) do
    if not is_allowed(command, unpack(sample, 1, arguments)) then
      refused[#refused + 1] = command
    end
  end
  if is_tried then
    redis.call('DEL', absent_key)
  end
  table.sort(refused)
  return refused
end

-- The types of the keys from KEYS[first] on. A script names each key whose type could fail it after its first write.
local function expect_types(first, ...)
  for offset, expected in ipairs({...}) do
    local key = KEYS[first + offset - 1]
    local found = redis.call('TYPE', key).ok
    if found ~= expected and found ~= 'none' then
      error('the key ' .. key .. ' holds a ' .. found .. ', not a ' .. expected .. ': delete it', 0)
    end
  end
end

local refused = refused_among($commands)
if #refused > 0 then
  return redis.error_reply('NOPERM the server does not allow ' .. table.concat(refused, ', '))
end
