-- How a job changes state. Every change runs inside one script, so none is ever seen half done.

local function field(id, name)
  return redis.call('HGET', key('job', id), name)
end

local function is_open(status)
  return status == 'queued' or status == 'running'
end

local function update(id, ...)
  redis.call('HSET', key('job', id), ...)
  redis.call('HINCRBY', key('job', id), 'revision', 1)
  redis.call('PUBLISH', key('events'), id .. ' ' .. field(id, 'status'))
end

local function count(name, amount)
  redis.call('HINCRBYFLOAT', key('counters'), name, amount or 1)
end

-- The solver that held the job learns at its next beat that it no longer does.
local function drop_lease(id)
  redis.call('ZREM', key('leases'), id)
  redis.call('HDEL', key('job', id), 'holder')
end

local function requeue(id, ...)
  drop_lease(id)
  update(id, 'status', 'queued', ...)
  enqueue(id, true)
end

-- An ended job expires, but not while a batch still needs its result.
local function expire_if_free(id)
  if redis.call('EXISTS', key('batches-of', id)) == 0 then
    redis.call('EXPIRE', key('job', id), field(id, 'ttl'))
  end
end

local function tell_batch(batch, member)
  redis.call('SREM', key('pending', batch), member)
  if field(batch, 'parked') then
    local pending = redis.call('SCARD', key('pending', batch))
    local progress = math.floor(990 * (1 - pending / field(batch, 'weight'))) / 1000
    if progress > tonumber(field(batch, 'progress')) then
      update(batch, 'progress', progress)
    end
    if pending == 0 then -- It still shows as running while it waits to be put together.
      redis.call('HDEL', key('job', batch), 'parked')
      redis.call('HSET', key('job', batch), 'lane', 'quick')
      enqueue(batch, true)
    end
  end
end

local function end_job(id, status, ...)
  dequeue(id)
  drop_lease(id)
  redis.call('HDEL', key('job', id), 'parked', 'members')
  update(id, 'status', status, 'finished_at', now(), ...)
  charge(key('job', id), id)
  count('ended ' .. field(id, 'kind') .. ' ' .. status)
  if field(id, 'listed') then
    redis.call('HINCRBY', key('depth'), field(id, 'client'), -field(id, 'weight'))
  end
  for _, batch in ipairs(redis.call('SMEMBERS', key('batches-of', id))) do
    tell_batch(batch, id)
  end
  expire_if_free(id)
  for _, member in ipairs(redis.call('SMEMBERS', key('members', id))) do
    redis.call('SREM', key('batches-of', member), id)
    local member_status = field(member, 'status')
    if is_open(member_status) then
      if not field(member, 'listed') and redis.call('EXISTS', key('batches-of', member)) == 0 then
        end_job(member, 'cancelled')
      end
    elseif member_status then
      expire_if_free(member)
    end
  end
  redis.call('DEL', key('members', id), key('pending', id))
end

local function fail(id, error, cause)
  count('failures ' .. cause)
  end_job(id, 'failed', 'error', error)
end

-- Replaces what an earlier run left. The first write is one that a full store refuses.
local function create(id, record, request)
  local job = key('job', id)
  redis.call('HSET', job, 'format', record.format)
  redis.call('DEL', job)
  for name, value in pairs(record) do
    redis.call('HSET', job, name, value)
  end
  redis.call('HSET', job, 'request', request, 'created_at', now(), 'progress', 0, 'attempts', 0)
  update(id, 'status', 'queued')
end
