-- Joins and leaves that wait for the app's onJoin and onLeave. A member is [topic, user].
--
-- hooks:joined   set of the members whose newest event is a join
-- hook:<member>  list of its events, "join id" or "leave id", the oldest first
-- hooks:due      sorted set: member -> when a node may take its oldest event
-- hooks:tries    hash: member -> how often that event has been taken
--
-- From begin.lua: PREFIX, SHARED_TTL, int, notify, now, operations, request, run, runTimeText
-- From leases.lua: sweeps

local JOINED, DUE, TRIES = PREFIX .. "hooks:joined", PREFIX .. "hooks:due", PREFIX .. "hooks:tries"
local MAX_EVENTS = 100
local REPAIR_SAMPLE = 20

local function queueHook(member, event)
  local key = PREFIX .. "hook:" .. member
  if redis.call("LLEN", key) >= MAX_EVENTS then
    -- Events alternate, so this one undoes the last.
    redis.call("RPOP", key)
  else
    redis.call("RPUSH", key, event .. " " .. redis.sha1hex(runTimeText .. event .. #run.notices .. key))
  end
  redis.call("PEXPIRE", key, int(SHARED_TTL))
  redis.call("ZADD", DUE, "NX", int(now), member)
  notify(request.owner or "", '["hooksDue"]')
end

local function noteJoin(member)
  if redis.call("SADD", JOINED, member) == 1 then
    queueHook(member, "join")
  end
end

local function noteLeave(member)
  if redis.call("SREM", JOINED, member) == 1 then
    queueHook(member, "leave")
  end
end

-- Finds those who left unnoticed, as when a node of release 2 cleared them away.
function sweeps.joined()
  for _, member in ipairs(redis.call("SRANDMEMBER", JOINED, REPAIR_SAMPLE)) do
    local topic, user = unpack(cjson.decode(member))
    if not redis.call("ZSCORE", PREFIX .. "p:" .. topic, user) and redis.call("HEXISTS", PREFIX .. "pc:" .. topic, user) == 0 then
      noteLeave(member)
    end
  end
end

-- Answers [{ member, event, tries }]. No other node gets them for `holdMs`.
function operations.takeHooks(count, holdMs)
  local taken = {}
  for _, member in ipairs(redis.call("ZRANGEBYSCORE", DUE, "-inf", int(now), "LIMIT", 0, int(count))) do
    local event = redis.call("LINDEX", PREFIX .. "hook:" .. member, 0)
    if event then
      redis.call("ZADD", DUE, int(now + holdMs), member)
      taken[#taken + 1] = { member, event, redis.call("HINCRBY", TRIES, member, 1) }
    else
      redis.call("ZREM", DUE, member)
      redis.call("HDEL", TRIES, member)
    end
  end
  return taken
end

-- The event is done; or with `againMs`, due again after that long, unless another node has taken it since.
function operations.settleHook(member, event, tries, againMs)
  local key = PREFIX .. "hook:" .. member
  if redis.call("LINDEX", key, 0) ~= event or tonumber(redis.call("HGET", TRIES, member)) ~= tries then
    return
  end
  redis.call("ZADD", DUE, int(now + (againMs or 0)), member)
  if not againMs then
    redis.call("LPOP", key)
    redis.call("HDEL", TRIES, member)
  end
end
