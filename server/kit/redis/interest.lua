-- Which nodes follow what. A node is named by its owner, which is one run of one process.
--
-- interest  hash. It is one key, so that Redis cannot lose a follower and keep that node's feed whole.
--   <topic>, or QUEUE .. destination  the owners that follow it, with spaces between
--   EVERYONE                          the owners that have a feed
--   FEED .. owner                     "last ownRun bytes segmentStart": the time of its newest entry,
--                                     the owner's last run that changed anything here, and its size
--
-- From begin.lua: META, PREFIX, operations, request, run
-- From leases.lua: LEASES

local INTEREST = PREFIX .. "interest"
-- Bytes that UTF-8 never has, and a name that no topic has.
local QUEUE, FEED, EVERYONE = "\254", "\255", ""
local SWEEP_SAMPLE = 200

local followers, feeds = {}, {}

local function followersOf(name)
  followers[name] = followers[name] or redis.call("HGET", INTEREST, name) or ""
  return followers[name]
end

local function setFollowers(name, owners)
  followers[name] = owners
  if owners == "" then
    redis.call("HDEL", INTEREST, name)
  else
    redis.call("HSET", INTEREST, name, owners)
  end
end

local function withOwner(owners, owner)
  return string.find(owners, owner, 1, true) and owners or (owners == "" and owner or owners .. " " .. owner)
end

-- Drops the followers of `name` for which `goes` is true.
local function dropFollowers(name, goes)
  local staying = {}
  for owner in string.gmatch(followersOf(name), "%S+") do
    if not goes(owner) then
      staying[#staying + 1] = owner
    end
  end
  if table.concat(staying, " ") ~= followers[name] then
    setFollowers(name, table.concat(staying, " "))
  end
end

-- Answers false for an owner that has no feed.
local function feedOf(owner)
  if feeds[owner] == nil then
    local last, ownRun, bytes, segmentStart = string.match(redis.call("HGET", INTEREST, FEED .. owner) or "", "(%d+) (%d+) (%d+) (%S+)")
    feeds[owner] = last and { last = last, ownRun = tonumber(ownRun), bytes = tonumber(bytes), segmentStart = segmentStart } or false
  end
  return feeds[owner]
end

-- The caller's feed. If Redis has lost it, or anything that the caller asked to follow, its chain of
-- entries begins anew. The node then checks every subscriber, and so follows everything again.
local function ownFeed()
  local feed = feedOf(request.owner)
  if not feed or feed.ownRun < request.confirmed then
    feed = { last = "0", ownRun = 0, bytes = 0, segmentStart = "0", isDue = true }
    feeds[request.owner], run.mustWrite = feed, true
    setFollowers(EVERYONE, withOwner(followersOf(EVERYONE), request.owner))
  end
  feed.ownRun, feed.changed, run.confirmed = math.max(feed.ownRun, request.number), true, true
  return feed
end

local function follow(name)
  ownFeed()
  local owners = withOwner(followersOf(name), request.owner)
  if owners ~= followers[name] then
    setFollowers(name, owners)
  end
end

local function unfollow(kind, names)
  local feed = feedOf(request.owner)
  -- A run that its caller gave up on can arrive after a later one, which may have followed again.
  if feed and feed.ownRun > request.number then
    return
  end
  for _, name in ipairs(names) do
    dropFollowers(kind .. name, function(owner) return owner == request.owner end)
  end
end

function operations.unfollow(topics)
  unfollow("", topics)
end

function operations.isFollowed(topic)
  return followersOf(topic) ~= ""
end

function operations.stopServing(destinations)
  unfollow(QUEUE, destinations)
end

-- Closes the feeds of owners without a lease. What they followed goes a little with each sweep.
local function sweepInterest()
  dropFollowers(EVERYONE, function(owner)
    if (tonumber(redis.call("ZSCORE", LEASES, owner)) or 0) > 0 then
      return false
    end
    feeds[owner] = false
    redis.call("HDEL", INTEREST, FEED .. owner)
    redis.call("DEL", PREFIX .. "feed:" .. owner)
    redis.call("HSET", META, "sweepAgain", 1)
    return true
  end)
  local cursor, again = unpack(redis.call("HMGET", META, "sweepAt", "sweepAgain"))
  if not cursor and not again then
    return
  elseif not cursor then
    redis.call("HDEL", META, "sweepAgain")
  end
  local page = redis.call("HSCAN", INTEREST, cursor or 0, "COUNT", SWEEP_SAMPLE)
  for index = 1, #page[2], 2 do
    local name = page[2][index]
    if string.sub(name, 1, 1) ~= FEED then
      followers[name] = page[2][index + 1]
      dropFollowers(name, function(owner) return not feedOf(owner) end)
    end
  end
  if page[1] == "0" then
    redis.call("HDEL", META, "sweepAt")
  else
    redis.call("HSET", META, "sweepAt", page[1])
  end
end
