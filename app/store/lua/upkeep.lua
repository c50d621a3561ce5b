-- Workers' heartbeats, and the recovery of jobs from those that died.

local MOST_ATTEMPTS = 3

-- Also replaces any ticket that was lost. It answers with the holder of each job that this worker runs.
function operations.heartbeat(engine, worker, seconds)
  redis.call('ZADD', key('workers'), now() + seconds * 1e6, engine .. ':' .. worker)
  redis.call('HSET', key('engines'), engine, now())
  if has_work(engine) then
    wake(key('tickets', engine, worker), 1)
  end
  local held = {}
  for _, id in ipairs(redis.call('ZRANGE', key('leases'), 0, -1)) do
    local holder = field(id, 'holder')
    if holder and holder:sub(1, #worker + 1) == worker .. ' ' then
      held[#held + 1] = {id, holder}
    end
  end
  return held
end

function operations.retire(name)
  redis.call('ZREM', key('workers'), name)
  redis.call('DEL', key('tickets', name))
end

function operations.lose(id, holder, error)
  if field(id, 'holder') ~= holder then
    return
  elseif tonumber(field(id, 'attempts')) >= MOST_ATTEMPTS then
    fail(id, error, 'solver_lost')
  else
    count('retries')
    requeue(id)
  end
end

-- Fails the jobs of an engine version whose workers have all been replaced.
local function fail_stranded(seconds, error)
  local engines = redis.call('HGETALL', key('engines'))
  for place = 1, #engines, 2 do
    local engine = engines[place]
    if now() - engines[place + 1] > seconds * 1e6 then
      for _, lane in ipairs({'quick', 'slow'}) do
        for _, id in ipairs(redis.call('ZRANGE', key('waiting', engine, lane), 0, 499)) do
          if is_open(field(id, 'status')) then
            fail(id, error, 'engine_replaced')
          end
        end
      end
      if not has_work(engine) then
        redis.call('HDEL', key('engines'), engine)
        redis.call('DEL', key('tickets', engine))
      end
    end
  end
end

function operations.sweep(lost_error, stranded_seconds, stranded_error)
  local lapsed = redis.call('ZRANGE', key('leases'), '-inf', now(), 'BYSCORE')
  for _, id in ipairs(lapsed) do
    redis.call('ZREM', key('leases'), id)
    if field(id, 'holder') then
      operations.lose(id, field(id, 'holder'), lost_error)
    end
  end
  for _, name in ipairs(redis.call('ZRANGE', key('workers'), '-inf', now(), 'BYSCORE')) do
    operations.retire(name)
  end
  if redis.call('EXISTS', key('workers')) == 1 then
    fail_stranded(stranded_seconds, stranded_error)
  end
  return lapsed
end

function operations.warm_workers(engine)
  local warm = 0
  for _, name in ipairs(redis.call('ZRANGE', key('workers'), now(), '+inf', 'BYSCORE')) do
    warm = warm + (name:sub(1, #engine + 1) == engine .. ':' and 1 or 0)
  end
  return warm
end
