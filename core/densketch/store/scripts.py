"""The atomic steps, in Lua. Each may be sent twice, since a reply can be lost after the step was applied.

A script does not roll back, so each checks first and writes last. Redis refuses only a script's first
write for want of memory, so that write is never a deletion. No offset or count passes through a Lua number.
"""

# KEYS: stream. ARGV: id, definition. Gives the id of the current definition.
PROPOSE = """
local held = redis.call('HGET', KEYS[1], 'current')
if held and held ~= ARGV[1] then return held end
redis.call('HSET', KEYS[1], 'current', ARGV[1], 'definition:' .. ARGV[1], ARGV[2])
redis.call('HDEL', KEYS[1], 'warmup')
return ARGV[1]
"""

# KEYS: stream. Gives the id of the current definition, and the digest of its bytes.
INSPECT = """
local held = redis.call('HGET', KEYS[1], 'current')
if not held then return {'', ''} end
return {held, redis.sha1hex(redis.call('HGET', KEYS[1], 'definition:' .. held) or '')}
"""

# KEYS: stream. ARGV: id. Gives 1 if that definition is now the current one.
PROMOTE = """
local held = redis.call('HMGET', KEYS[1], 'current', 'next')
if held[1] == ARGV[1] then return 1 end
if held[2] ~= ARGV[1] then return 0 end
redis.call('HSET', KEYS[1], 'current', ARGV[1])
redis.call('HDEL', KEYS[1], 'next')
return 1
"""

# KEYS: segments. ARGV: limit, names... Gives every admitted name.
ADMIT = """
local room = tonumber(ARGV[1]) - redis.call('SCARD', KEYS[1])
for i = 2, #ARGV do
  if room <= 0 then break end
  room = room - redis.call('SADD', KEYS[1], ARGV[i])
end
return redis.call('SMEMBERS', KEYS[1])
"""

# KEYS: names. ARGV: mark, entry or ''. Appends the entry if the chain ends at the mark, and gives some of the
# entries after the mark; or nothing, if the chain has no such mark. Each mark holds the next entry.
NAMES = """
local mark, entries = ARGV[1], {}
local entry = redis.call('HGET', KEYS[1], mark)
if not entry and mark ~= '' then return false end
if (entry or '') == '' and ARGV[2] ~= '' then
  entry = ARGV[2]
  redis.call('HSET', KEYS[1], mark, entry, redis.sha1hex(mark .. entry), '')
end
while (entry or '') ~= '' and #entries < 2000 do
  entries[#entries + 1] = entry
  mark = redis.sha1hex(mark .. entry)
  entry = redis.call('HGET', KEYS[1], mark)
end
return entries
"""

# KEYS: shard, partitions. ARGV: owner, partition. Gives the state, or '' if there is none.
CLAIM = """
redis.call('SADD', KEYS[2], ARGV[2])
redis.call('HSET', KEYS[1], 'owner', ARGV[1])
return redis.call('HGET', KEYS[1], 'state') or ''
"""

# KEYS[1]: shard. ARGV[1]: owner. ARGV[2]: digest of the state that the owner believes to be stored.
# The token stops a former owner; the digest stops an owner whose Redis has gone back in time.
FENCE = """
local held = redis.call('HMGET', KEYS[1], 'owner', 'state')
if held[1] ~= ARGV[1] or (held[2] and redis.sha1hex(held[2]) or '') ~= ARGV[2] then return false end
"""

# A list that came as one argument, each item as LENGTH:BYTES. A snapshot can hold thousands of sketches,
# and managed servers limit a command's arguments: ElastiCache Serverless to 3,999.
UNPACKED = """
local function unpacked(packed)
  local items, at = {}, 1
  while at <= #packed do
    local colon = string.find(packed, ':', at, true)
    local last = colon + tonumber(string.sub(packed, at, colon - 1))
    items[#items + 1] = string.sub(packed, colon + 1, last)
    at = last + 1
  end
  return items
end
"""

# KEYS: shard, segments, partitions, names.
# ARGV: owner, digest, state, partition, three lists (segments, fields and bytes, fields to remove), mark.
WRITE = f"""
if redis.call('HGET', KEYS[1], 'state') == ARGV[3] then return 1 end
{FENCE}
{UNPACKED}
for _, segment in ipairs(unpacked(ARGV[5])) do
  if redis.call('SISMEMBER', KEYS[2], segment) == 0 then return false end
end
if ARGV[8] ~= '' and not redis.call('HGET', KEYS[4], ARGV[8]) then return false end
local written, removed = unpacked(ARGV[6]), unpacked(ARGV[7])
redis.call('SADD', KEYS[3], ARGV[4])
for i = 1, #written, 2 do redis.call('HSET', KEYS[1], written[i], written[i + 1]) end
redis.call('HSET', KEYS[1], 'state', ARGV[3])
for _, field in ipairs(removed) do redis.call('HDEL', KEYS[1], field) end
return 1
"""

# KEYS: shard. ARGV: owner, digest, fields... Gives the digest of each field.
DIGESTS = f"""
{FENCE}
local digests = {{}}
for i = 3, #ARGV do digests[i - 2] = redis.sha1hex(redis.call('HGET', KEYS[1], ARGV[i]) or '') end
return digests
"""

# KEYS: shard, its place of keeping. ARGV: owner, digest.
SET_ASIDE = f"""
{FENCE}
redis.call('HSET', KEYS[1], 'owner', ARGV[1])
redis.call('RENAME', KEYS[1], KEYS[2])
redis.call('HSET', KEYS[1], 'owner', ARGV[1])
return 1
"""

# KEYS: shards... Gives the state of each, or ''.
STATES = """
local states = {}
for i = 1, #KEYS do states[i] = redis.call('HGET', KEYS[i], 'state') or '' end
return states
"""
