-- Every script starts with this. Redis does not roll back a script that fails partway, so whatever could refuse one of
-- its commands is tried before its first write.

-- The last key never exists. While its slot migrates, a cluster then refuses the whole call, and not just a part of it.
local absent_key = table.remove(KEYS)

-- Takes commands with the lengths of their shortest calls. Redis before 7 cannot tell which are allowed.
local function refused_among(commands)
  local refused, sample = {}, {absent_key, '1', absent_key, absent_key}
  for command, arguments in pairs(redis.acl_check_cmd and commands or {}) do
    local exists, is_allowed = pcall(redis.acl_check_cmd, command, unpack(sample, 1, arguments))
    if not (exists and is_allowed) then
      refused[#refused + 1] = command
    end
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
