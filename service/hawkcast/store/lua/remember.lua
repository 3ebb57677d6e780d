-- Put item outcomes into their authors' records, which keep only the most recently created items. Safe to repeat.
-- KEYS: one author record for each outcome. ARGV: the format version, how many to keep, the TTL in ms, the outcomes.
-- A record is its version byte and then outcomes.
local version, keep = ARGV[1], tonumber(ARGV[2])

local function item(outcome) return string.sub(outcome, $item_first, $item_last) end
local function total(outcome) return (struct.unpack($total_format, outcome, $total_first)) end
local function created_at(outcome) return (struct.unpack($created_at_format, outcome, $created_at_first)) end

for index = 2, #KEYS do
  expect_types(index, 'string')
end
for index, key in ipairs(KEYS) do
  local record = redis.call('GET', key) or version
  if string.sub(record, 1, 1) == version then
    local newest, others = ARGV[3 + index], {}
    for start = 2, #record, #newest do
      local outcome = string.sub(record, start, start + #newest - 1)
      if item(outcome) ~= item(newest) then
        others[#others + 1] = outcome
      elseif total(outcome) > total(newest) then
        newest = outcome
      end
    end
    others[#others + 1] = newest
    table.sort(others, function(a, b) return created_at(a) > created_at(b) end)
    redis.call('SET', key, version .. table.concat(others, '', 1, math.min(keep, #others)), 'PX', ARGV[3])
  end
end
