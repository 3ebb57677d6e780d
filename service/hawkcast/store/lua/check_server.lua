-- Whether the server is new enough, as 1 or 0, and which of hawkcast's commands it refuses. KEYS: any one key.
-- SMISMEMBER came in Redis 6.2, with the other things that the scripts need. INFO may be forbidden.
local answer = redis.pcall('SMISMEMBER', absent_key, '')
return {string.find(answer.err or '', 'Unknown') and not redis.acl_check_cmd and 0 or 1, refused_among($all_commands)}
