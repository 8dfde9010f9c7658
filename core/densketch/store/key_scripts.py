"""The atomic steps of `keys.py`, in Lua. They keep the rules that `scripts.py` opens with."""

from densketch.store.scripts import UNPACKED

# KEYS: any of the stream's, which leads a Cluster to the right node. ARGV: cursor, pattern.
SCAN = "return redis.call('SCAN', ARGV[1], 'MATCH', ARGV[2], 'COUNT', 1000)"

# KEYS: a hash. ARGV: a list of fields. Gives every other field, each followed by its value.
ALL_BUT = f"""
{UNPACKED}
local known, rest = {{}}, {{}}
for _, field in ipairs(unpacked(ARGV[1])) do known[field] = true end
for _, field in ipairs(redis.call('HKEYS', KEYS[1])) do
  if not known[field] then
    rest[#rest + 1] = field
    rest[#rest + 1] = redis.call('HGET', KEYS[1], field)
  end
end
return rest
"""

# KEYS: restoring, stream, the keys to remove, then pairs of a draft and its place.
# ARGV: token, how many keys to remove, 1 if there may be a stream already.
# The first RENAME changes nothing: a user who may not rename must fail before any key is removed.
PUBLISH = """
local held = redis.call('HGET', KEYS[1], 'token')
if held == 'published ' .. ARGV[1] then return 'done' end
if held ~= ARGV[1] then return 'displaced' end
if ARGV[3] ~= '1' and redis.call('HGET', KEYS[2], 'current') then return 'occupied' end
local first = 3 + ARGV[2]
for i = first, #KEYS, 2 do
  if redis.call('TYPE', KEYS[i]).ok == 'none' then return 'displaced' end
end
redis.call('RENAME', KEYS[1], KEYS[1])
redis.call('HSET', KEYS[1], 'token', 'published ' .. ARGV[1])
for i = 3, first - 1 do redis.call('UNLINK', KEYS[i]) end
for i = first, #KEYS, 2 do redis.call('RENAME', KEYS[i], KEYS[i + 1]) end
return 'done'
"""

# KEYS: stream, the shards, then pairs of a key and its new place.
# ARGV: the current id, its successor's id and definition, and the digest of each shard's state.
HAND_OVER = """
local old, new, first = ARGV[1], ARGV[2], #ARGV - 1
local held = redis.call('HGET', KEYS[1], 'current')
if held ~= old then return held == new end
for i = 2, first - 1 do
  if redis.sha1hex(redis.call('HGET', KEYS[i], 'state') or '') ~= ARGV[i + 2] then return false end
end
redis.call('HSET', KEYS[1], 'current', old) -- Of a script's writes, only the first is refused for memory.
for i = first, #KEYS, 2 do
  if redis.call('TYPE', KEYS[i]).ok ~= 'none' then redis.call('RENAME', KEYS[i], KEYS[i + 1]) end
end
for _, field in ipairs(redis.call('HKEYS', KEYS[1])) do
  if field:sub(-#old - 1) == ':' .. old then
    redis.call('HSET', KEYS[1], field:sub(1, -#old - 1) .. new, redis.call('HGET', KEYS[1], field))
  end
end
redis.call('HSET', KEYS[1], 'current', new, 'definition:' .. new, ARGV[3])
redis.call('HDEL', KEYS[1], 'next')
return true
"""
