-- Every change to a job, each as one atomic step. ARGV is a step's name and its arguments.
-- The tables and prefixes in capitals are put in front of this file by store.py.
--
--   job:<id>                         hash   the record
--   taken                            hash   per kind, the number of the newest job to leave its queue
--   index:<owner>:<kind>:<status>    zset   ids by order of arrival; the owner "all" has every job
--   leases                           zset   running jobs by the time at which their lease ends
--   downloads:<kind>                 zset   queued jobs that wait for a downloader
--   downloaders                      string exists while any node runs a downloader
--   download-bell                    list   wakes a downloader
--   expiring                         zset   ended jobs by the time at which they leave the indexes
--   unannounced                      zset   ended jobs that the webhooks have yet to be given
--   idempotency:<owner>:<key>        string the id of the job that the key started

local clock = redis.call('TIME')
local now = clock[1] + clock[2] / 1e6
local LEASES, EXPIRING, METRICS = PREFIX .. 'leases', PREFIX .. 'expiring', PREFIX .. 'metrics'
local TAKEN, UNANNOUNCED = PREFIX .. 'taken', PREFIX .. 'unannounced'
local DOWNLOADERS, BELL = PREFIX .. 'downloaders', PREFIX .. 'download-bell'
local steps = {}

local function exact(seconds) return string.format('%.6f', seconds) end
local function record(id) return PREFIX .. 'job:' .. id end
local function downloads(kind) return PREFIX .. 'downloads:' .. kind end
local function index(owner, kind, status)
  return PREFIX .. 'index:' .. owner .. ':' .. kind .. ':' .. status
end

local function load(id)
  local fields, job = redis.call('HGETALL', record(id)), {}
  for i = 1, #fields, 2 do job[fields[i]] = fields[i + 1] end
  return job
end

local function held_by(job, holder) return job.status == 'running' and job.holder == holder end

local function taken(kind) return tonumber(redis.call('HGET', TAKEN, kind)) or 0 end

local function set_status(job, status, ...)
  for _, owner in ipairs({'all', job.owner}) do
    if job.status then redis.call('ZREM', index(owner, job.kind, job.status), job.id) end
    redis.call('ZADD', index(owner, job.kind, status), job.number, job.id)
  end
  redis.call('HSET', record(job.id), 'status', status, ...)
end

local function count(kind, what) redis.call('HINCRBY', METRICS, kind .. ':' .. what, 1) end

local function observe(kind, stage, seconds)
  local bucket = 1
  while BUCKETS[bucket] and seconds > BUCKETS[bucket] do bucket = bucket + 1 end
  count(kind, stage .. ':' .. (bucket - 1))
  redis.call('HINCRBYFLOAT', METRICS, kind .. ':' .. stage .. ':sum', exact(seconds))
end

-- New jobs may fill Redis this far, counting room for the result of each job that is to come.
local FULLEST, RESULT_BYTES = 0.8, 4096

function steps.memory()
  local info = redis.call('INFO', 'memory')
  local function bytes(name) return tonumber(info:match('\n' .. name .. ':(%d+)')) or 0 end
  local most, used = bytes('maxmemory'), bytes('used_memory') - bytes('mem_not_counted_for_evict')
  if most == 0 then return false end
  local unfinished = redis.call('ZCARD', LEASES)
  for _, kind in ipairs(KINDS) do
    unfinished = unfinished + redis.call('ZCARD', index('all', kind, 'queued'))
  end
  return used + unfinished * RESULT_BYTES > FULLEST * most and 'no-memory'
end

-- Why there is no room for a new job, or false. A repeated request needs no room.
function steps.room(kind, key, depth)
  if key ~= '' and redis.call('EXISTS', key) == 1 then return false end
  if redis.call('ZCARD', index('all', kind, 'queued')) >= tonumber(depth) then return 'no-depth' end
  return steps.memory()
end

local function create(job, upload_s)
  job.number, job.created_at = redis.call('INCR', PREFIX .. 'last-job'), exact(now)
  local fields = {}
  for name, value in pairs(job) do
    table.insert(fields, name)
    table.insert(fields, value)
  end
  set_status(job, 'queued', unpack(fields))
  observe(job.kind, 'upload', tonumber(upload_s))
end

function steps.submit(fields, upload_s, depth)
  local job = cjson.decode(fields)
  if job.key ~= '' then
    local earlier = redis.call('GET', job.key)
    local earlier_digest = earlier and redis.call('HGET', record(earlier), 'digest')
    if earlier_digest == job.digest then return {'repeated', earlier} end
    if earlier_digest then return {'conflict', earlier} end
  end
  local lack = steps.room(job.kind, '', depth)
  if lack then return {lack, job.id} end
  create(job, upload_s)
  if job.key ~= '' then redis.call('SET', job.key, job.id) end
  return {'accepted', job.id}
end

function steps.adopt(fields, upload_s, in_hand)
  local job = cjson.decode(fields)
  if redis.call('EXISTS', record(job.id)) == 1 then return false end
  if in_hand == '1' then job.out_of_turn = 1 end
  create(job, upload_s)
  return true
end

-- Records travel as JSON, which a client parses many times faster than a reply of 30 strings.
function steps.read(id)
  local job = load(id)
  if not job.status then return false end
  return {cjson.encode(job), job.status == 'succeeded' and redis.call('GET', RESULT_PREFIX .. id)}
end

local function start(job, holder, lease_s)
  if not job.started_at then observe(job.kind, 'queue', now - job.created_at) end
  set_status(job, 'running', 'holder', holder, 'started_at', exact(now),
    'attempts', (job.attempts or 0) + 1)
  redis.call('ZREM', downloads(job.kind), job.id)
  redis.call('ZADD', LEASES, exact(now + lease_s), job.id)
  return cjson.encode(load(job.id))
end

-- If no node can write the spool, there is no downloader, and a worker fetches the audio itself.
local function is_for_downloaders(job)
  return (job.url or '') ~= '' and redis.call('EXISTS', DOWNLOADERS) == 1
end

-- Only a queued job can be claimed, which is what makes a second copy of its message harmless.
-- A holder that never heard the answer may ask again.
function steps.claim(id, holder, lease_s)
  local job = load(id)
  if held_by(job, holder) then return cjson.encode(job) end
  if job.status ~= 'queued' then return false end
  if not job.out_of_turn and tonumber(job.number) > taken(job.kind) then
    redis.call('HSET', TAKEN, job.kind, job.number)
  end
  local is_passed_on = is_for_downloaders(job)
  if is_passed_on then redis.call('ZADD', downloads(job.kind), job.number, id) end
  -- Any claim may have made room for another download.
  if redis.call('EXISTS', downloads(job.kind)) == 1 and redis.call('LLEN', BELL) == 0 then
    redis.call('LPUSH', BELL, '')
  end
  return not is_passed_on and start(job, holder, lease_s)
end

-- `queues` pairs each kind with the queue in which its downloaded jobs wait. Downloads pause while
-- that queue is long, so that they do not run far ahead of the workers and fill the spool.
function steps.claim_download(holder, lease_s, most_ahead, queues)
  redis.call('SET', DOWNLOADERS, '', 'PX', math.ceil(lease_s * 1000))
  for kind, queue in pairs(cjson.decode(queues)) do
    local id = redis.call('ZRANGE', downloads(kind), 0, 0)[1]
    if id and redis.call('LLEN', queue) < tonumber(most_ahead) then
      local job = load(id)
      if job.status == 'queued' then return start(job, holder, lease_s) end
      redis.call('ZREM', downloads(kind), id)
    end
  end
  return false
end

function steps.renew(id, holder, lease_s)
  if held_by(load(id), holder) then redis.call('ZADD', LEASES, exact(now + lease_s), id) end
end

-- Answers whether the holder should go on.
function steps.report(id, holder, progress)
  local job = load(id)
  if not held_by(job, holder) or job.stopping then return false end
  redis.call('HSET', record(id), 'progress', progress)
  return true
end

local function store(id, value, ttl_ms)
  redis.call('SET', RESULT_PREFIX .. id, value, 'PX', ttl_ms)
  redis.call('PUBLISH', RESULT_PREFIX .. id, value)
end

-- The first ending wins. An ending that names a holder counts only while that holder has the job.
-- A script cannot roll back, so the commands that an ACL might refuse come first.
function steps.finish(id, holder, status, value, problem, usual_ttl)
  local job = load(id)
  local ttl_ms = math.ceil((job.ttl or usual_ttl) * 1000)
  if not job.status then
    -- The task is no job. As in any backend of Celery's, nothing replaces a success.
    local earlier = redis.call('GET', RESULT_PREFIX .. id)
    if not earlier or cjson.decode(earlier).status ~= 'SUCCESS' then store(id, value, ttl_ms) end
    return false
  end
  if job.status ~= 'queued' and job.status ~= 'running' then return false end
  if holder ~= '' and not held_by(job, holder) then return false end
  -- A running ingest may be about to commit, so only its worker can say how it ended.
  if status == 'cancelled' and holder == '' and job.status == 'running' and job.kind == 'ingest' then
    redis.call('HSET', record(id), 'stopping', 1)
    return false
  end
  redis.call('PUBLISH', PREFIX .. 'ended', id)
  store(id, value, ttl_ms)

  if job.status == 'running' then observe(job.kind, 'run', now - job.started_at) end
  observe(job.kind, 'total', now - job.created_at)
  count(job.kind, status)
  set_status(job, status, 'finished_at', exact(now), 'error', problem)
  redis.call('HDEL', record(id), 'options', 'url', 'canvas', 'message', 'holder')
  redis.call('ZADD', UNANNOUNCED, exact(now), id)
  redis.call('ZREM', LEASES, id)
  redis.call('ZREM', downloads(job.kind), id)
  redis.call('PEXPIRE', record(id), ttl_ms)
  if job.key ~= '' then redis.call('PEXPIRE', job.key, ttl_ms) end
  redis.call('ZADD', EXPIRING, exact(now + job.ttl),
    cjson.encode({id, job.owner, job.kind, status}))
  return true
end

local function put_back(job, refund)
  set_status(job, 'queued', 'progress', 0, 'attempts', job.attempts - refund, 'out_of_turn', 1)
  redis.call('HDEL', record(job.id), 'holder', 'missed_at')
  redis.call('ZREM', LEASES, job.id)
end

function steps.requeue(id, holder, refund)
  local job = load(id)
  if not held_by(job, holder) then return false end
  put_back(job, refund)
  count(job.kind, 'requeued')
  return true
end

-- The audio is in the spool. The download and the work that follows count as one attempt.
function steps.downloaded(id, holder)
  local job = load(id)
  if not held_by(job, holder) or job.stopping then return false end
  put_back(job, 1)
  redis.call('HDEL', record(id), 'url')
  return true
end

-- Each job whose lease has run out, with its holder.
function steps.lapsed()
  local found = {}
  for i, id in ipairs(redis.call('ZRANGEBYSCORE', LEASES, 0, exact(now), 'LIMIT', 0, 1000)) do
    local holder = redis.call('HGET', record(id), 'holder')
    if holder then table.insert(found, {id, holder}) else redis.call('ZREM', LEASES, id) end
  end
  return found
end

-- The jobs whose message was never sent, or was taken and never claimed. Messages leave in order,
-- so these are the oldest queued jobs: their queue is empty, or a newer job has left it.
function steps.lost(kind, again_queue, new_queue, grace_s)
  local queued, lost = index('all', kind, 'queued'), {}
  -- Jobs that wait for a downloader need no message, and must not hide those that do.
  local passed_on = math.min(redis.call('ZCARD', downloads(kind)), 1000)
  for _, id in ipairs(redis.call('ZRANGE', queued, 0, 63 + passed_on)) do
    local job = load(id)
    if not job.status then
      redis.call('ZREM', queued, id)
    elseif is_for_downloaders(job) and redis.call('ZSCORE', downloads(kind), id) then
      redis.call('HDEL', record(id), 'missed_at')
    elseif job.out_of_turn and redis.call('LLEN', again_queue) > 0 then
      redis.call('HDEL', record(id), 'missed_at')
    elseif not job.out_of_turn and redis.call('LLEN', new_queue) > 0
        and tonumber(job.number) > taken(kind) then
      redis.call('HDEL', record(id), 'missed_at')
      break
    elseif not job.missed_at then
      redis.call('HSET', record(id), 'missed_at', exact(now))
    elseif now - job.missed_at >= tonumber(grace_s) then
      redis.call('HDEL', record(id), 'missed_at')
      redis.call('HSET', record(id), 'out_of_turn', 1)
      count(kind, 'requeued')
      table.insert(lost, {id, job.canvas or '{}'})
    end
  end
  return lost
end

function steps.forget_expired()
  local entries = redis.call('ZRANGEBYSCORE', EXPIRING, 0, exact(now), 'LIMIT', 0, 1000)
  for _, entry in ipairs(entries) do
    local id, owner, kind, status = unpack(cjson.decode(entry))
    redis.call('ZREM', index('all', kind, status), id)
    redis.call('ZREM', index(owner, kind, status), id)
    redis.call('ZREM', UNANNOUNCED, id)
    redis.call('ZREM', EXPIRING, entry)
  end
  return #entries
end

return steps[ARGV[1]](unpack(ARGV, 2))
