-- What clients do to jobs.

local function list_job(id, client)
  local list = key('jobs', client)
  redis.call('HSET', key('job', id), 'listed', 1)
  redis.call('ZADD', list, now(), id)
  for _, oldest in ipairs(redis.call('ZRANGE', list, 0, 3)) do
    if redis.call('EXISTS', key('job', oldest)) == 0 then
      redis.call('ZREM', list, oldest)
    end
  end
end

-- With a result, and then the names and bytes of its surfaces, the job ends at once.
function operations.submit(id, encoded, request, most_depth, result, ...)
  local record = cjson.decode(encoded)
  local status, listed = field(id, 'status'), field(id, 'listed')
  if status == 'succeeded' and not field(id, 'redo') then
    if not listed then
      list_job(id, record.client)
    end
    return 'cached'
  end
  if not (is_open(status) and listed) then
    local depth = tonumber(redis.call('HGET', key('depth'), record.client)) or 0
    if not result and depth + record.weight > tonumber(most_depth) then
      return 'full'
    elseif is_over_quota(record.client, record.quota) then
      return 'over_quota'
    end
    if not is_open(status) then
      create(id, record, request)
    end
    list_job(id, record.client)
    redis.call('HINCRBY', key('depth'), record.client, record.weight)
    if status ~= 'running' and not result then -- A waiting batch member moves up to the client's own line.
      dequeue(id)
      redis.call('HSET', key('job', id), 'lane', record.lane, 'line', record.line)
      enqueue(id)
    end
  end
  if result then
    end_job(id, 'succeeded', 'result', result, 'progress', 1, 'started_at', field(id, 'created_at'), ...)
  end
  return is_open(status) and 'joined' or 'created'
end

function operations.cancel(id, client)
  if field(id, 'client') == client and is_open(field(id, 'status')) then
    end_job(id, 'cancelled')
  end
end

-- Up to `size` ids from below the cursor, then the next cursor. A filter that matches little gives a short
-- page rather than a long scan.
function operations.list(client, cursor, size, status, kind)
  local entries = redis.call('ZRANGE', key('jobs', client), cursor, '-inf', 'BYSCORE', 'REV', 'LIMIT', 0, 5001, 'WITHSCORES')
  local ids = {}
  for place = 1, #entries, 2 do
    local found = redis.call('HMGET', key('job', entries[place]), 'status', 'kind')
    local matches = found[1] and (status == '' or status == found[1]) and (kind == '' or kind == found[2])
    if place > 10000 or (matches and #ids == tonumber(size)) then
      return {ids, string.format('%.0f', entries[place + 1])}
    elseif matches then
      ids[#ids + 1] = entries[place]
    end
  end
  return {ids, ''}
end
