-- What a node holds in Redis on behalf of its connections and streams, so that another can clear it away.
--
-- own:<owner>  set of holdings. Each is a JSON array that begins with its kind.
-- c:<user>     hash: connection -> { id, node, connectedAt, owner }
--
-- Holding or dropping one twice changes nothing, so a node may repeat either when in doubt.
--
-- From script.ts: limits
-- From begin.lua: PREFIX, operations, quote, refuse, run
-- From leases.lua: isClearedAway, silenceOf

-- What each kind of holding stands for. A feature's own file adds its kinds.
-- onHold.<kind>(parts, owner, detail, holding) answers false if the owner may not have it.
local onHold, onDrop, onRenew = {}, {}, {}

-- `details`, if given, has an entry for each holding, or false.
function operations.hold(owner, holdings, details)
  for index, holding in ipairs(holdings) do
    local parts = cjson.decode(holding)
    local hold = onHold[parts[1]]
    if not hold or hold(parts, owner, details and details[index], holding) ~= false then
      redis.call("SADD", PREFIX .. "own:" .. owner, holding)
    end
  end
end

function operations.drop(owner, holdings)
  for _, holding in ipairs(holdings) do
    local wasHeld = redis.call("SREM", PREFIX .. "own:" .. owner, holding) == 1
    local parts = cjson.decode(holding)
    local drop = onDrop[parts[1]]
    if drop then
      drop(parts, holding, wasHeld)
    end
  end
end

-- Holds them again, in case Redis has evicted what they stand for.
function operations.renew(owner, holdings, details)
  operations.hold(owner, holdings, details)
  for _, holding in ipairs(holdings) do
    local parts = cjson.decode(holding)
    if onRenew[parts[1]] then
      onRenew[parts[1]](parts)
    end
  end
end

function operations.holdings(owner)
  return redis.call("SMEMBERS", PREFIX .. "own:" .. owner)
end

-- ["connection", user, id, node, connectedAt]
function onHold.connection(parts, owner)
  local connection = { id = parts[3], node = parts[4], connectedAt = parts[5], owner = owner }
  redis.call("HSETNX", PREFIX .. "c:" .. parts[2], parts[3], quote(connection))
end

function onDrop.connection(parts)
  redis.call("HDEL", PREFIX .. "c:" .. parts[2], parts[3])
end

-- Lets a connection in and records it. `limit` is false for a user who has none.
function operations.admit(user, owner, holding, limit)
  local key = PREFIX .. "c:" .. user
  if limit and redis.call("HLEN", key) >= limit then
    -- Those of a node that has missed a heartbeat may be the very ones that are coming back.
    local live = 0
    for _, json in ipairs(redis.call("HVALS", key)) do
      local holder = cjson.decode(json).owner
      live = live + ((holder == owner or silenceOf(holder) < limits.missedBeatMs) and 1 or 0)
    end
    if live >= limit then
      return refuse("over_limit", "This user already has " .. limit .. " connections (MAX_CONNECTIONS_PER_USER).")
    end
  end
  operations.hold(owner, { holding })
end

function operations.connections(user)
  local key, live = PREFIX .. "c:" .. user, {}
  for _, json in ipairs(redis.call("HVALS", key)) do
    local connection = cjson.decode(json)
    if isClearedAway(connection.owner) then
      redis.call("HDEL", key, connection.id)
    else
      live[#live + 1], run.answerBytes = json, run.answerBytes + #json
    end
  end
  return live
end
