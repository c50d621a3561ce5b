-- The bytes that each client's ended jobs take, so that one client cannot fill the store for all.

local OVERHEAD = 600 -- Of a job's hash and its place in the list.

local function charge(job, id)
  local client, ttl, quota = unpack(redis.call('HMGET', job, 'client', 'ttl', 'quota'))
  if quota then
    local size = OVERHEAD
    for _, name in ipairs(redis.call('HKEYS', job)) do
      size = size + redis.call('HSTRLEN', job, name)
    end
    local entry = string.format('%d %s %.0f', size, id, now())
    redis.call('HINCRBY', key('charged'), client, size * redis.call('ZADD', key('charges', client), now() + ttl * 1e6, entry))
  end
end

-- It first gives back what has expired: a little each time, and more when that would decide the answer.
local function is_over_quota(client, quota)
  if not quota then
    return false
  end
  local function is_over()
    return (tonumber(redis.call('HGET', key('charged'), client)) or 0) > tonumber(quota)
  end
  local most = is_over() and 5000 or 8
  for _, entry in ipairs(redis.call('ZRANGE', key('charges', client), '-inf', now(), 'BYSCORE', 'LIMIT', 0, most)) do
    redis.call('HINCRBY', key('charged'), client, -tonumber(entry:match('^%d+')))
    redis.call('ZREM', key('charges', client), entry)
  end
  return is_over()
end
