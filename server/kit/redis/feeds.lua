-- Each node's own stream, with one entry for each run that concerns it, unless the entry goes
-- with that run's answer.
--
-- feed:<owner>  stream of { "entry": JSON }: see `Entry` in feed.ts
--
-- From begin.lua: PREFIX, SHARED_TTL, int, request, run, runTimeText
-- From adapter.lua: SEGMENT_BYTES
-- From interest.lua: EVERYONE, FEED, INTEREST, feedOf, feeds, followersOf, ownFeed

local FEED_TTL = 10 * 60 * 1000

-- `head` is the entry's epoch, count and lastStored. Each entry names the one before it, so a node
-- sees a hole whichever topics it touched.
local function addToFeed(owner, head, time, body, mayAnswer)
  local feed, key = feedOf(owner), PREFIX .. "feed:" .. owner
  local json = "[" .. head .. "," .. time .. "," .. feed.last .. "," .. body .. "]"
  if mayAnswer and owner == request.owner and tonumber(feed.last) == request.heard then
    -- The caller has had all before it, so it goes with the answer and saves a read. If that is
    -- lost, the next entry shows the hole.
    run.entry, feed.last, feed.changed = json, time, true
    return
  end
  local id = redis.call("XADD", key, "*", "entry", json)
  feed.last, feed.bytes, feed.changed = time, feed.bytes + #json, true
  -- A node that reads has its feed trimmed with each heartbeat. This bounds one that does not.
  if feed.bytes > SEGMENT_BYTES then
    redis.call("XTRIM", key, "MINID", feed.segmentStart)
    feed.bytes, feed.segmentStart = 0, id
  end
end

-- The caller has read its feed up to the entry `offset`.
local function renewFeed(offset)
  local key = PREFIX .. "feed:" .. request.owner
  ownFeed()
  redis.call("XTRIM", key, "MINID", offset)
  redis.call("PEXPIRE", key, FEED_TTL)
  redis.call("PEXPIRE", INTEREST, int(SHARED_TTL))
end

-- Gives each node the messages that it follows, and the notices that are for it.
local function writeFeeds(head)
  local entries, owners = {}, {}
  local function add(audience, part, json)
    for owner in string.gmatch(audience, "%S+") do
      if not entries[owner] then
        entries[owner], owners[#owners + 1] = { {}, {} }, owner
      end
      local list = entries[owner][part]
      list[#list + 1] = json
    end
  end
  for index, json in ipairs(run.messages) do
    add(followersOf(run.topics[index]), 1, json)
  end
  for index, json in ipairs(run.notices) do
    add(run.audiences[index], 2, json)
  end
  if run.newEpoch or run.tellEveryone then
    add(followersOf(EVERYONE), 1)
  elseif not request.owner then
    -- A worker may end at once, and someone must be left to witness what it stored.
    add(string.match(followersOf(EVERYONE), "%S*"), 1)
  elseif feeds[request.owner] and feeds[request.owner].isDue then
    add(request.owner, 1)
  end
  for _, owner in ipairs(owners) do
    if feedOf(owner) then
      local messages, notices = unpack(entries[owner])
      local body = "[" .. table.concat(messages, ",") .. "],[" .. table.concat(notices, ",") .. "]"
      -- A notice has no history to be read from, and a heartbeat must prove the stream.
      addToFeed(owner, head, runTimeText, body, #notices == 0)
    end
  end
end

local function saveFeeds()
  for owner, feed in pairs(feeds) do
    if feed and feed.changed then
      redis.call("HSET", INTEREST, FEED .. owner, feed.last .. " " .. int(feed.ownRun) .. " " .. int(feed.bytes) .. " " .. feed.segmentStart)
    end
  end
end
