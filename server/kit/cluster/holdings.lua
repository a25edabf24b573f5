-- What a node holds in Redis on behalf of its connections, so that another can clear it away.
--
-- own:<owner>  set of claims, each a JSON array:
--                ["connection", user, id, node, connectedAt]
--                ["presence", topic, user, connection]
--                ["command", id, connection]
-- c:<user>     hash: connection -> { id, node, connectedAt, owner }
--
-- Holding or dropping a claim twice changes nothing, so a node may repeat either when in doubt.

function operations.hold(owner, claims)
  for _, claim in ipairs(claims) do
    local parts = cjson.decode(claim)
    -- Only `take` hands out a command: by now another connection may have it.
    if parts[1] ~= "command" and redis.call("SADD", PREFIX .. "own:" .. owner, claim) == 1 then
      if parts[1] == "presence" then
        enterTopic(parts[2], parts[3])
      else
        local connection = { id = parts[3], node = parts[4], connectedAt = parts[5], owner = owner }
        redis.call("HSET", PREFIX .. "c:" .. parts[2], parts[3], quote(connection))
      end
    end
  end
end

function operations.drop(owner, claims)
  for _, claim in ipairs(claims) do
    if redis.call("SREM", PREFIX .. "own:" .. owner, claim) == 1 then
      local parts = cjson.decode(claim)
      if parts[1] == "presence" then
        exitTopic(parts[2], parts[3])
      elseif parts[1] == "command" then
        requeue(parts[2], claim)
      else
        redis.call("HDEL", PREFIX .. "c:" .. parts[2], parts[3])
      end
    end
  end
end

function operations.claims(owner)
  return redis.call("SMEMBERS", PREFIX .. "own:" .. owner)
end
