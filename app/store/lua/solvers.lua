-- What solver processes do to jobs.

local function lease(id, seconds)
  redis.call('ZADD', key('leases'), now() + seconds * 1e6, id)
end

-- The next job of the first lane that has one.
function operations.claim(engine, worker, holder, lease_seconds, ...)
  for _, lane in ipairs({...}) do
    local id = redis.call('ZPOPMIN', key('waiting', engine, lane))[1]
    if id then
      lease(id, lease_seconds)
      redis.call('HINCRBY', key('job', id), 'attempts', 1)
      redis.call('HSETNX', key('job', id), 'started_at', now())
      update(id, 'status', 'running', 'holder', holder)
      if has_work(engine) then
        wake(key('tickets', engine, worker), 1)
      end
      return {id, lane, unpack(redis.call('HMGET', key('job', id), 'client', 'kind', 'request', 'request_id', 'members'))}
    end
  end
end

-- Renews the lease and reports progress. It answers 0 once the job is no longer the holder's.
function operations.beat(id, holder, lease_seconds, progress)
  if field(id, 'holder') ~= holder then
    return 0
  end
  lease(id, lease_seconds)
  if tonumber(progress) > tonumber(field(id, 'progress')) then
    update(id, 'progress', progress)
  end
  return 1
end

-- It answers 1 if the client's quota has no room.
function operations.attach(id, holder, name, value)
  if field(id, 'holder') == holder then
    if is_over_quota(field(id, 'client'), field(id, 'quota')) then
      return 1
    end
    redis.call('HSET', key('job', id), name, value)
  end
end

function operations.succeed(id, holder, result, seconds, bucket, ...)
  if field(id, 'holder') == holder then
    count('solves ' .. field(id, 'kind') .. ' ' .. bucket)
    count('solve-seconds ' .. field(id, 'kind'), seconds)
    end_job(id, 'succeeded', 'result', result, 'progress', 1, ...)
  end
end

function operations.fail(id, holder, error, cause)
  if field(id, 'holder') == holder then
    fail(id, error, cause)
  end
end

-- Returns a job to the queue without counting the attempt.
function operations.hand_back(id, holder, lane)
  if field(id, 'holder') == holder then
    requeue(id, 'lane', lane, 'attempts', field(id, 'attempts') - 1)
  end
end

-- The further arguments are an id, a record and a request for each member.
function operations.add_members(batch, holder, ...)
  if field(batch, 'holder') ~= holder then
    return
  end
  local members = {...}
  for place = 1, #members, 3 do
    local id = members[place]
    local status = field(id, 'status')
    if status ~= 'succeeded' and not is_open(status) then
      local record = cjson.decode(members[place + 1])
      record.ttl, record.quota = field(batch, 'ttl'), field(batch, 'quota') or nil -- As the API set them.
      create(id, record, members[place + 2])
      enqueue(id)
    end
    if status ~= 'succeeded' then
      redis.call('SADD', key('pending', batch), id)
    end
    redis.call('SADD', key('members', batch), id)
    redis.call('SADD', key('batches-of', id), batch)
    redis.call('PERSIST', key('job', id))
  end
end

-- Frees the solver while the members run, and answers 1. It answers 0 if they have all ended.
function operations.park(batch, holder, members)
  if field(batch, 'holder') ~= holder then
    return 1
  elseif redis.call('EXISTS', key('pending', batch)) == 0 then
    return 0
  end
  drop_lease(batch)
  redis.call('HSET', key('job', batch), 'parked', 1, 'members', members, 'attempts', 0)
  return 1
end
