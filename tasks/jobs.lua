-- Every change to a job, each as one atomic step. ARGV is a step's name and its arguments.
-- The tables and prefixes in capitals are put in front of this file by store.py.
--
--   job:<id>                         hash   the record
--   queue:<kind>                     list   Celery's messages, taken from the right
--   index:<owner>:<kind>:<status>    zset   ids by order of arrival; the owner "all" has every job
--   leases                           zset   running jobs by the time at which their lease ends
--   expiring                         zset   ended jobs by the time at which they leave the indexes
--   idempotency:<owner>:<key>        string the id of the job that the key started

local clock = redis.call('TIME')
local now = clock[1] + clock[2] / 1e6
local LEASES, EXPIRING, METRICS = PREFIX .. 'leases', PREFIX .. 'expiring', PREFIX .. 'metrics'
local steps = {}

local function exact(seconds) return string.format('%.6f', seconds) end
local function record(id) return PREFIX .. 'job:' .. id end
local function index(owner, kind, status)
  return PREFIX .. 'index:' .. owner .. ':' .. kind .. ':' .. status
end

local function load(id)
  local fields, job = redis.call('HGETALL', record(id)), {}
  for i = 1, #fields, 2 do job[fields[i]] = fields[i + 1] end
  return job
end

local function held_by(job, holder) return job.status == 'running' and job.holder == holder end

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

function steps.submit(id, kind, owner, name, options, message, key, digest, depth, ttl, upload_s)
  if key ~= '' then
    local earlier = redis.call('GET', key)
    local earlier_digest = earlier and redis.call('HGET', record(earlier), 'digest')
    if earlier_digest == digest then return {'repeated', earlier} end
    if earlier_digest then return {'conflict', earlier} end
  end
  if redis.call('ZCARD', index('all', kind, 'queued')) >= tonumber(depth) then
    return {'full', id}
  end
  local number = redis.call('INCR', PREFIX .. 'last-job')
  set_status({id = id, kind = kind, owner = owner, number = number}, 'queued',
    'id', id, 'kind', kind, 'owner', owner, 'number', number, 'name', name, 'options', options,
    'message', message, 'key', key, 'digest', digest, 'ttl', ttl, 'created_at', exact(now))
  if key ~= '' then redis.call('SET', key, id) end
  redis.call('LPUSH', QUEUE_PREFIX .. kind, message)
  observe(kind, 'upload', tonumber(upload_s))
  return {'accepted', id}
end

-- Records travel as JSON, which a client parses many times faster than a reply of 30 strings.
function steps.read(id)
  local job = load(id)
  if not job.status then return false end
  return {cjson.encode(job), job.status == 'succeeded' and redis.call('GET', RESULT_PREFIX .. id)}
end

-- Only a queued job can be claimed, which is what makes a second copy of its message harmless.
function steps.claim(id, holder, lease_s)
  local job = load(id)
  if job.status ~= 'queued' then return false end
  if not job.started_at then observe(job.kind, 'queue', now - job.created_at) end
  set_status(job, 'running', 'holder', holder, 'started_at', exact(now),
    'attempts', (job.attempts or 0) + 1)
  redis.call('ZADD', LEASES, exact(now + lease_s), id)
  return cjson.encode(load(id))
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

-- The first ending wins. With a holder, it counts only while that holder has the job.
function steps.finish(id, holder, status, stored, problem)
  local job = load(id)
  if job.status ~= 'queued' and job.status ~= 'running' then return false end
  if holder ~= '' and not held_by(job, holder) then return false end
  if job.status == 'queued' then
    redis.call('LREM', QUEUE_PREFIX .. job.kind, 1, job.message)
  else
    observe(job.kind, 'run', now - job.started_at)
  end
  observe(job.kind, 'total', now - job.created_at)
  count(job.kind, status)
  set_status(job, status, 'finished_at', exact(now), 'error', problem)
  redis.call('HDEL', record(id), 'options', 'message', 'holder')
  redis.call('ZREM', LEASES, id)

  local ttl_ms = math.ceil(job.ttl * 1000)
  redis.call('SET', RESULT_PREFIX .. id, stored, 'PX', ttl_ms)
  redis.call('PEXPIRE', record(id), ttl_ms)
  if job.key ~= '' then redis.call('PEXPIRE', job.key, ttl_ms) end
  redis.call('ZADD', EXPIRING, exact(now + job.ttl),
    cjson.encode({id, job.owner, job.kind, status}))
  redis.call('PUBLISH', RESULT_PREFIX .. id, stored)
  redis.call('PUBLISH', PREFIX .. 'ended', id)
  return true
end

-- A running ingest may be about to commit, so only its worker can say how it ended.
function steps.cancel(id, stored)
  local job = load(id)
  if job.status == 'running' and job.kind == 'ingest' then
    redis.call('HSET', record(id), 'stopping', 1)
    return false
  end
  return steps.finish(id, '', 'cancelled', stored, '')
end

-- The job has had its wait, so it goes to the front.
function steps.requeue(id, holder, refund)
  local job = load(id)
  if not held_by(job, holder) then return false end
  set_status(job, 'queued', 'progress', 0, 'attempts', job.attempts - refund)
  redis.call('ZREM', LEASES, id)
  redis.call('RPUSH', QUEUE_PREFIX .. job.kind, job.message)
  count(job.kind, 'requeued')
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

-- Queues again the jobs whose message was taken and never claimed. Messages are taken in order,
-- so these are the oldest queued jobs, and the search ends at the first that has its message.
function steps.republish(kind, grace_s)
  local queue, queued, lost = QUEUE_PREFIX .. kind, index('all', kind, 'queued'), {}
  for _, id in ipairs(redis.call('ZRANGE', queued, 0, 63)) do
    local job = load(id)
    if not job.message then
      redis.call('ZREM', queued, id)
    elseif redis.call('LPOS', queue, job.message, 'RANK', -1) then
      break
    elseif not job.missed_at then
      redis.call('HSET', record(id), 'missed_at', exact(now))
    elseif now - job.missed_at >= tonumber(grace_s) then
      redis.call('HDEL', record(id), 'missed_at')
      table.insert(lost, 1, job)
    end
  end
  for i, job in ipairs(lost) do
    redis.call('RPUSH', queue, job.message)
    count(kind, 'requeued')
    lost[i] = job.id
  end
  return lost
end

function steps.forget_expired()
  local entries = redis.call('ZRANGEBYSCORE', EXPIRING, 0, exact(now), 'LIMIT', 0, 1000)
  for _, entry in ipairs(entries) do
    local id, owner, kind, status = unpack(cjson.decode(entry))
    redis.call('ZREM', index('all', kind, status), id)
    redis.call('ZREM', index(owner, kind, status), id)
    redis.call('ZREM', EXPIRING, entry)
  end
  return #entries
end

return steps[ARGV[1]](unpack(ARGV, 2))
