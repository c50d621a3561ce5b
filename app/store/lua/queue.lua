-- The fair queue, and the tickets that wake workers.
--
-- Jobs wait in one sorted set for each engine version and lane. A Celery message is only a ticket that
-- says "look at the queue", so losing or repeating one does no harm.

local MOST_TICKETS = 64

local function key(...)
  return 'catprice:' .. table.concat({...}, ':')
end

-- The store's own clock, in microseconds, so that hosts need not agree on the time.
local function now()
  local time = redis.call('TIME')
  return time[1] * 1000000 + time[2]
end

local function wake(queue, most)
  if redis.call('LLEN', queue) < most then
    local serial = string.format('%.0f-%d', now(), redis.call('INCR', key('tickets')))
    redis.call('LPUSH', queue, (TICKET:gsub('@serial@', serial):gsub('@queue@', queue)))
  end
end

local function head(waiting)
  return tonumber(redis.call('ZRANGE', waiting, 0, 0, 'WITHSCORES')[2])
end

-- Start-time fair queuing: a job starts where the earlier work of its line ends, and a line with no such
-- work starts at the head. Each client has one line for single jobs and one for batch members.
local function enqueue(id, at_front)
  local engine, lane, line, cost = unpack(redis.call('HMGET', key('job', id), 'engine', 'lane', 'line', 'cost'))
  local waiting, ends = key('waiting', engine, lane), key('line-ends', engine, lane)
  local start = head(waiting)
  if not start then
    redis.call('DEL', ends)
  end
  if at_front then
    start = (start or 0) - 1e-6
  else
    start = math.max((start or 0) + 1e-6, tonumber(redis.call('HGET', ends, line)) or -math.huge)
    redis.call('HSET', ends, line, start + cost)
  end
  redis.call('ZADD', waiting, start, id)
  redis.call('HSETNX', key('engines'), engine, now())
  wake(key('tickets', engine), MOST_TICKETS)
end

local function dequeue(id)
  local engine, lane, line, cost = unpack(redis.call('HMGET', key('job', id), 'engine', 'lane', 'line', 'cost'))
  if redis.call('ZREM', key('waiting', engine, lane), id) == 1 then
    redis.call('HINCRBYFLOAT', key('line-ends', engine, lane), line, -cost)
  end
end

local function has_work(engine)
  return redis.call('EXISTS', key('waiting', engine, 'quick'), key('waiting', engine, 'slow')) > 0
end
