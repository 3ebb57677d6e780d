-- Whether the record at a key no longer has the stamp at this index of `stamps`. A missing record's stamp is zeros.
local function has_changed(key, stamps, index)
  local stamp = redis.call('GETRANGE', key, $stamp_start, $stamp_start + $stamp_bytes - 1)
  local seen = string.sub(stamps, $stamp_bytes * (index - 1) + 1, $stamp_bytes * index)
  return (stamp == '' and string.rep('\0', $stamp_bytes) or stamp) ~= seen
end
