-- Who is in a topic.
--
-- p:<topic>   sorted set of users, all with one score, so that it pages by name
-- pc:<topic>  hash: user -> connections
-- leaving     sorted set: [topic, user] -> when that user leaves, unless they come back

local LEAVING = PREFIX .. "leaving"
local LEAVE_GRACE_MS = 3000

local function enterTopic(topic, user)
  if redis.call("HINCRBY", PREFIX .. "pc:" .. topic, user, 1) > 1 then
    return
  end
  redis.call("ZREM", LEAVING, quote({ topic, user }))
  if redis.call("ZADD", PREFIX .. "p:" .. topic, 0, user) == 1 then
    announce("presence:" .. topic, "join", quote({ user = user }))
  end
end

local function exitTopic(topic, user)
  if redis.call("HINCRBY", PREFIX .. "pc:" .. topic, user, -1) <= 0 then
    redis.call("HDEL", PREFIX .. "pc:" .. topic, user)
    redis.call("ZADD", LEAVING, int(now + LEAVE_GRACE_MS), quote({ topic, user }))
  end
end

-- Answers whether more are due than `limit`.
local function sweepLeavers(limit)
  local due = redis.call("ZRANGEBYSCORE", LEAVING, 0, int(now), "LIMIT", 0, limit)
  for _, member in ipairs(due) do
    local topic, user = unpack(cjson.decode(member))
    redis.call("ZREM", LEAVING, member)
    redis.call("ZREM", PREFIX .. "p:" .. topic, user)
    announce("presence:" .. topic, "leave", quote({ user = user }))
  end
  return #due == limit
end

-- Answers { count, users, connections, position }, all of one moment.
function operations.members(topic, after, limit)
  local key = PREFIX .. "p:" .. topic
  local users = redis.call("ZRANGEBYLEX", key, "(" .. after, "+", "LIMIT", 0, limit)
  local counts = #users > 0 and redis.call("HMGET", PREFIX .. "pc:" .. topic, unpack(users)) or {}
  return { redis.call("ZCARD", key), users, counts, operations.read("presence:" .. topic, {}) }
end

function operations.connections(user)
  return redis.call("HVALS", PREFIX .. "c:" .. user)
end
