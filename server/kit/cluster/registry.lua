-- The nodes, which the first partition lists, and their heartbeats in each. A node's id outlives its owner.
--
-- nodes  hash: node id -> { id, url, state, connections, shedding, owner }
--
-- From script.ts: limits
-- From begin.lua: PREFIX, int, notify, now, operations, quote, reportLost, request
-- From leases.lua: LEASES, silenceOf, sweeps
-- From interest.lua: EVERYONE, followersOf, sweepInterest, withOwner
-- From feeds.lua: renewFeed
-- From topic.lua: announce

local NODES = PREFIX .. "nodes"
local TAKEOVER_MS = 2500
local SWEEP_LIMIT = 1000

-- Every node has a lease, unless Redis lost them. Without one, a dead node would stay.
local function restoreLeases()
  if redis.call("EXISTS", LEASES) == 0 then
    local owners = followersOf(EVERYONE)
    for _, json in ipairs(redis.call("HVALS", NODES)) do
      owners = withOwner(owners, cjson.decode(json).owner)
    end
    for owner in string.gmatch(owners, "%S+") do
      if owner ~= request.owner then
        redis.call("ZADD", LEASES, int(now + limits.leaseMs), owner)
        reportLost("leases")
      end
    end
  end
end

local function announceNode(event, id)
  announce("kit:events", event, quote({ node = id, data = { id = id } }))
end

-- Takes the owner off the list. A lease of 0 asks any node to clear away its holdings.
local function retire(owner)
  redis.call("ZADD", LEASES, 0, owner)
  for _, json in ipairs(redis.call("HVALS", NODES)) do
    local node = cjson.decode(json)
    if node.owner == owner then
      redis.call("HDEL", NODES, node.id)
      announceNode("node:left", node.id)
    end
  end
end

-- Clears away part of one owner whose lease ended by `time`. Answers whether there was one.
local function reap(time)
  local owner = redis.call("ZRANGEBYSCORE", LEASES, 0, int(time), "LIMIT", 0, 1)[1]
  if not owner then
    return false
  end
  retire(owner)
  local holdings = redis.call("SRANDMEMBER", PREFIX .. "own:" .. owner, SWEEP_LIMIT)
  operations.drop(owner, holdings)
  if #holdings < SWEEP_LIMIT then
    redis.call("ZREM", LEASES, owner)
  end
  return true
end

-- Answers whether the id is the caller's.
local function list(node)
  local listed = redis.call("HGET", NODES, node.id)
  local holder = listed and cjson.decode(listed).owner
  if holder and holder ~= node.owner then
    if silenceOf(holder) < TAKEOVER_MS then
      return false
    end
    retire(holder)
  end
  if redis.call("HSET", NODES, node.id, quote(node)) == 1 then
    announceNode("node:joined", node.id)
  end
  return true
end

function operations.nodes()
  restoreLeases()
  local live = {}
  for _, json in ipairs(redis.call("HVALS", NODES)) do
    if silenceOf(cjson.decode(json).owner) < limits.leaseMs then
      live[#live + 1] = json
    end
  end
  return "[" .. table.concat(live, ",") .. "]"
end

-- Answers { hasId, nodes }. Without a lease, nothing would ever take the node off the list.
function operations.register(node, wantsListing)
  local hasId = wantsListing and silenceOf(node.owner) < limits.leaseMs and list(node)
  return { hasId, operations.nodes() }
end

-- Does a share of the partition's clean-up: leases that ended by `reapUntil`, and all else that is due.
-- Answers whether more is left.
function operations.sweep(reapUntil)
  local hasMore = reap(math.min(now, reapUntil))
  for _, sweep in pairs(sweeps) do
    hasMore = sweep(SWEEP_LIMIT) or hasMore
  end
  sweepInterest()
  return hasMore
end

-- A heartbeat: renews the caller's lease, and comes back through its feed.
-- Answers { hadLease, moreToSweep, now }.
function operations.beat(sentAt, reapUntil, feedOffset)
  restoreLeases()
  local hadLease = (tonumber(redis.call("ZSCORE", LEASES, request.owner)) or 0) > 0
  redis.call("ZADD", LEASES, int(now + limits.leaseMs), request.owner)
  renewFeed(feedOffset)
  notify(request.owner, '["beat","' .. request.owner .. '",' .. int(sentAt) .. "]")
  return { hadLease, operations.sweep(reapUntil), now }
end

function operations.leave()
  retire(request.owner)
  operations.sweep(0)
end
