-- Who is alive. An owner is one run of one process.
--
-- leases  sorted set: owner -> when it counts as dead
--
-- From script.ts: limits
-- From begin.lua: PREFIX, now

local LEASES = PREFIX .. "leases"

-- The clean-up that heartbeats share. Each takes a limit, and answers whether more than that was due.
local sweeps = {}

local function silenceOf(owner)
  return now - ((tonumber(redis.call("ZSCORE", LEASES, owner)) or 0) - limits.leaseMs)
end

-- What such an owner still holds was left behind, because Redis had lost the list of it.
local function isClearedAway(owner)
  return not redis.call("ZSCORE", LEASES, owner) and redis.call("EXISTS", LEASES) == 1
end
