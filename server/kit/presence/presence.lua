-- Who is in a topic. Entering or leaving twice changes nothing, so nodes can restore a lost key.
--
-- p:<topic>   sorted set of users, all with one score, so that it pages by name
-- pc:<topic>  hash: user -> connections; and MEMBER .. connection -> [user, owner]
-- pp:<topic>  hash: user -> "time json", the newest profile that any of their connections gave
-- leaving     sorted set: [topic, user] -> when that user leaves, unless they come back
--
-- From begin.lua: DAY, PREFIX, int, notify, now, operations, quote, reportLost, run
-- From leases.lua: isClearedAway, sweeps
-- From interest.lua: followersOf
-- From topic.lua: announce
-- From holdings.lua: onDrop, onHold, onRenew
-- From hooks.lua: noteJoin, noteLeave

local LEAVING = PREFIX .. "leaving"
local LEAVE_GRACE_MS = 3000
-- A byte that UTF-8 never has, so that no user's name begins with it.
local MEMBER = "\255"
local AUDIT_SAMPLE = 20
-- Members renew it. It ends the profiles of those whom an earlier release saw leave.
local PROFILES_TTL = DAY

local function restoreMembers(topic)
  local isLost = redis.call("EXISTS", PREFIX .. "p:" .. topic) == 0
  local fields = isLost and redis.call("HKEYS", PREFIX .. "pc:" .. topic) or {}
  for _, user in ipairs(fields) do
    if string.sub(user, 1, 1) ~= MEMBER then
      redis.call("ZADD", PREFIX .. "p:" .. topic, 0, user)
    end
  end
  if #fields > 0 then
    reportLost("presence")
  end
end

local function splitProfile(stamped)
  local stamp, json = string.match(stamped or "", "^(%d+) (.*)$")
  return tonumber(stamp), json
end

-- Answers the profile's JSON if it is news. Only a later one replaces another, or two tabs that
-- disagree would take turns with every renewal of their holdings.
local function saveProfile(topic, user, profile, hasJoined)
  local key = PREFIX .. "pp:" .. topic
  if hasJoined then
    redis.call("HDEL", key, user)
  end
  if not profile then
    return nil
  end
  local stamp, json = splitProfile(profile)
  local heldStamp, heldJson = splitProfile(redis.call("HGET", key, user))
  local isLater = not heldStamp or stamp > heldStamp
  if isLater then
    redis.call("HSET", key, user, profile)
  end
  redis.call("PEXPIRE", key, int(PROFILES_TTL))
  return isLater and json ~= heldJson and json or nil
end

local function enterTopic(topic, user, connection, owner, profile)
  restoreMembers(topic)
  local counts = PREFIX .. "pc:" .. topic
  local isNew = redis.call("HSETNX", counts, MEMBER .. connection, quote({ user, owner })) == 1
  if isNew and redis.call("HINCRBY", counts, user, 1) == 1 then
    redis.call("ZREM", LEAVING, quote({ topic, user }))
  end
  local hasJoined = redis.call("ZADD", PREFIX .. "p:" .. topic, 0, user) == 1
  local news = saveProfile(topic, user, profile, hasJoined)
  if news then
    announce("presence:" .. topic, hasJoined and "join" or "profile", '{"user":' .. quote(user) .. ',"profile":' .. news .. "}")
  elseif hasJoined then
    announce("presence:" .. topic, "join", quote({ user = user }))
  end
end

local function startLeaving(topic, user)
  return redis.call("ZADD", LEAVING, "NX", int(now + LEAVE_GRACE_MS), quote({ topic, user })) == 1
end

-- Release 1 counted connections and did not list them, so its holdings give no `connection`.
local function exitTopic(topic, user, connection)
  local counts = PREFIX .. "pc:" .. topic
  local wasCounted = not connection or redis.call("HDEL", counts, MEMBER .. connection) == 1
  if redis.call("HINCRBY", counts, user, wasCounted and -1 or 0) <= 0 then
    redis.call("HDEL", counts, user)
    startLeaving(topic, user)
  end
end

-- Looks among a few members for those whom a lost key would keep in the topic for ever.
local function auditTopic(topic)
  local counts = PREFIX .. "pc:" .. topic
  local sample = redis.call("HRANDFIELD", counts, 2 * AUDIT_SAMPLE, "WITHVALUES")
  for index = 1, #sample, 2 do
    if string.sub(sample[index], 1, 1) == MEMBER then
      local user, owner = unpack(cjson.decode(sample[index + 1]))
      if isClearedAway(owner) then
        exitTopic(topic, user, string.sub(sample[index], 2))
      end
    end
  end
  local isLost = false
  for _, user in ipairs(redis.call("ZRANDMEMBER", PREFIX .. "p:" .. topic, AUDIT_SAMPLE)) do
    isLost = (redis.call("HEXISTS", counts, user) == 0 and startLeaving(topic, user)) or isLost
  end
  if isLost then
    -- Those who are really there are entered again before their time to come back is up.
    notify(followersOf(topic), '["recount",' .. quote(topic) .. "]")
    reportLost("presence")
  end
end

-- ["member", topic, user, connection, hasHooks?], with a profile as its detail
function onHold.member(parts, owner, profile)
  enterTopic(parts[2], parts[3], parts[4], owner, profile)
  if parts[5] then
    noteJoin(quote({ parts[2], parts[3] }))
  end
end

function onDrop.member(parts)
  exitTopic(parts[2], parts[3], parts[4])
end

local audited = {}
function onRenew.member(parts)
  if not audited[parts[2]] then
    audited[parts[2]] = true
    auditTopic(parts[2])
  end
end

-- Release 1's "member".
function onDrop.presence(parts, _, wasHeld)
  if wasHeld then
    exitTopic(parts[2], parts[3])
  end
end

function sweeps.leavers(limit)
  local due = redis.call("ZRANGEBYSCORE", LEAVING, 0, int(now), "LIMIT", 0, limit)
  for _, member in ipairs(due) do
    local topic, user = unpack(cjson.decode(member))
    redis.call("ZREM", LEAVING, member)
    redis.call("ZREM", PREFIX .. "p:" .. topic, user)
    redis.call("HDEL", PREFIX .. "pp:" .. topic, user)
    announce("presence:" .. topic, "leave", quote({ user = user }))
    noteLeave(member)
  end
  return #due == limit
end

-- Answers { count, users, connections, position, profiles }, all of one moment.
function operations.members(topic, after, limit)
  local key = PREFIX .. "p:" .. topic
  restoreMembers(topic)
  auditTopic(topic)
  local users = redis.call("ZRANGEBYLEX", key, "(" .. after, "+", "LIMIT", 0, limit)
  local counts = #users > 0 and redis.call("HMGET", PREFIX .. "pc:" .. topic, unpack(users)) or {}
  local profiles = #users > 0 and redis.call("HMGET", PREFIX .. "pp:" .. topic, unpack(users)) or {}
  for index, stamped in ipairs(profiles) do
    profiles[index] = select(2, splitProfile(stamped)) or false
    run.answerBytes = run.answerBytes + 100 + #(stamped or "")
  end
  return { redis.call("ZCARD", key), users, counts, operations.read("presence:" .. topic, {}), profiles }
end
