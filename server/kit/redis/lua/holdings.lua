-- What a node holds in Redis on behalf of its connections and streams, so that another can clear it away.
--
-- own:<owner>  set of holdings, each a JSON array:
--                ["connection", user, id, node, connectedAt]
--                ["member", topic, user, connection]
--                ["command", id, connection]
--                ["stream", topic, producer]
--                ["presence", topic, user, connection], release 1's "member"
-- c:<user>     hash: connection -> { id, node, connectedAt, owner }
--
-- Holding or dropping a holding twice changes nothing, so a node may repeat either when in doubt.
--
-- From begin.lua: PREFIX, limits, operations, quote, refuse
-- From leases.lua: silenceOf
-- From streams.lua: abandonStream
-- From presence.lua: auditTopic, enterTopic, exitTopic
-- From command.lua: requeue

-- `profiles`, if given, has an entry for each holding: a member's profile, or false.
function operations.hold(owner, holdings, profiles)
  for index, holding in ipairs(holdings) do
    local parts = cjson.decode(holding)
    -- Only `take` hands out a command: by now another connection may have it.
    if parts[1] ~= "command" or redis.call("HGET", PREFIX .. "cmd:" .. parts[2], "claim") == holding then
      redis.call("SADD", PREFIX .. "own:" .. owner, holding)
    end
    if parts[1] == "member" then
      enterTopic(parts[2], parts[3], parts[4], owner, profiles and profiles[index])
    elseif parts[1] == "connection" then
      local connection = { id = parts[3], node = parts[4], connectedAt = parts[5], owner = owner }
      redis.call("HSETNX", PREFIX .. "c:" .. parts[2], parts[3], quote(connection))
    end
  end
end

function operations.drop(owner, holdings)
  for _, holding in ipairs(holdings) do
    local wasHeld = redis.call("SREM", PREFIX .. "own:" .. owner, holding) == 1
    local parts = cjson.decode(holding)
    if parts[1] == "member" then
      exitTopic(parts[2], parts[3], parts[4])
    elseif parts[1] == "command" then
      requeue(parts[2], holding)
    elseif parts[1] == "stream" then
      abandonStream(parts[2], parts[3])
    elseif parts[1] == "connection" then
      redis.call("HDEL", PREFIX .. "c:" .. parts[2], parts[3])
    elseif wasHeld then
      exitTopic(parts[2], parts[3])
    end
  end
end

-- Holds holdings again, in case Redis has evicted what they stand for.
function operations.renew(owner, holdings, profiles)
  operations.hold(owner, holdings, profiles)
  local audited = {}
  for _, holding in ipairs(holdings) do
    local kind, topic = unpack(cjson.decode(holding))
    if kind == "member" and not audited[topic] then
      audited[topic] = true
      auditTopic(topic)
    end
  end
end

function operations.holdings(owner)
  return redis.call("SMEMBERS", PREFIX .. "own:" .. owner)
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
