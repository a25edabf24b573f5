-- A command's record and its changes of state.
--
-- cmd:<id>         hash: see `operations.command`. While it is delivered, `claim` names its holding
-- status:<id>      list of its latest statuses as JSON, the newest last
-- q:<destination>  sorted set: id -> order of acceptance, for those that wait
-- deadlines        sorted set: id -> when it expires, for those that are not final
-- ci:<identity>    string: the command that a sender's own id stands for
--
-- From script.ts: limits
-- From begin.lua: PREFIX, int, notify, now, quote, request, run, wallClock
-- From leases.lua: sweeps
-- From interest.lua: QUEUE, followersOf, ownFeed, withOwner
-- From holdings.lua: onDrop, onHold

local DEADLINES = PREFIX .. "deadlines"
local STATUSES_KEPT = 100

local function loadCommand(id)
  local key = PREFIX .. "cmd:" .. id
  local values = redis.call("HMGET", key, "state", "destination", "from", "name", "expiresAt", "order", "identity", "owner", "claim", "watchers")
  if not values[1] then
    return nil
  end
  return {
    id = id,
    key = key,
    state = values[1],
    destination = values[2],
    from = values[3],
    name = values[4],
    expiresAt = tonumber(values[5]),
    order = values[6],
    identity = values[7],
    owner = values[8],
    holding = values[9],
    watchers = values[10],
  }
end

-- The caller's feed brings the command's later statuses.
local function watch(command)
  ownFeed()
  local watchers = withOwner(command.watchers or "", request.owner)
  if watchers ~= command.watchers then
    command.watchers = watchers
    redis.call("HSET", command.key, "watchers", watchers)
  end
end

local function isOpen(command)
  return command.state == "queued" or command.state == "delivered"
end

-- How much longer its record is kept, at the most.
local function lifeOf(command)
  return (isOpen(command) and command.expiresAt - now or 0) + limits.statusMs
end

-- `detail` is more JSON fields, with their leading comma.
local function setStatus(command, state, detail)
  local statuses = PREFIX .. "status:" .. command.id
  local json = '{"id":"' .. command.id .. '","state":"' .. state .. '"' .. (detail or "") .. "}"
  if state ~= command.state then
    run.commandStates[#run.commandStates + 1] = state
  end
  command.state = state
  redis.call("HSET", command.key, "state", state, "statusBytes", #json)
  local version = redis.call("HINCRBY", command.key, "version", 1)
  local kept = redis.call("RPUSH", statuses, json)
  if kept > STATUSES_KEPT then
    redis.call("LPOP", statuses)
  end
  if version == 1 or not isOpen(command) then
    local ends = int(wallClock + lifeOf(command))
    redis.call("PEXPIREAT", command.key, ends)
    redis.call("PEXPIREAT", statuses, ends)
    if command.identity then
      redis.call("SET", PREFIX .. "ci:" .. command.identity, command.id, "PXAT", ends)
    end
  elseif kept == 1 then
    redis.call("PEXPIRE", statuses, int(lifeOf(command)))
  end
  notify(command.watchers or "", '["status",' .. version .. "," .. json .. "]")
  return json
end

local function enqueue(command)
  local queue = PREFIX .. "q:" .. command.destination
  local life = command.expiresAt - now + limits.statusMs
  redis.call("ZADD", queue, command.order, command.id)
  if redis.call("PTTL", queue) < life then
    redis.call("PEXPIRE", queue, int(life))
  end
  notify(followersOf(QUEUE .. command.destination), '["queued",' .. quote(command.destination) .. "]")
  return setStatus(command, "queued")
end

local function finish(command, state, detail)
  redis.call("ZREM", PREFIX .. "q:" .. command.destination, command.id)
  redis.call("ZREM", DEADLINES, command.id)
  if command.holding then
    redis.call("SREM", PREFIX .. "own:" .. command.owner, command.holding)
  end
  redis.call("HDEL", command.key, "delivery", "owner", "claim")
  setStatus(command, state, detail)
end

-- The command as it is now: past its deadline it is expired, swept or not.
local function currentCommand(id)
  local command = loadCommand(id)
  if command and isOpen(command) and command.expiresAt <= now then
    finish(command, "expired")
  end
  return command
end

-- ["command", id, connection]. Only `take` hands one out: by now another connection may have it.
function onHold.command(parts, _, _, holding)
  return redis.call("HGET", PREFIX .. "cmd:" .. parts[2], "claim") == holding
end

-- The connection that had the command is gone.
function onDrop.command(parts, holding)
  local command = currentCommand(parts[2])
  if command and command.state == "delivered" and command.holding == holding then
    redis.call("HDEL", command.key, "owner", "claim")
    enqueue(command)
  end
end

function sweeps.deadlines(limit)
  local due = redis.call("ZRANGEBYSCORE", DEADLINES, 0, int(now), "LIMIT", 0, limit)
  for _, id in ipairs(due) do
    currentCommand(id)
    redis.call("ZREM", DEADLINES, id)
  end
  return #due == limit
end
