-- `stamps` holds those of some records, end to end. A missing record's stamp is zeros.
local NO_STAMP = string.rep('\0', $stamp_bytes)

local function stamp_at(stamps, index)
  return string.sub(stamps, $stamp_bytes * (index - 1) + 1, $stamp_bytes * index)
end

local function is_missing(stamps, index)
  return stamp_at(stamps, index) == NO_STAMP
end

local function has_changed(key, stamps, index)
  local stamp = redis.call('GETRANGE', key, $stamp_start, $stamp_start + $stamp_bytes - 1)
  return (stamp == '' and NO_STAMP or stamp) ~= stamp_at(stamps, index)
end
