-- The limits that hold across nodes. As in allowance.ts, an allowance is one number: the time at
-- which it is whole again. It refills as time passes, so a cost is the time that it takes to earn.
--
-- rate:<name>    string: one allowance, in microseconds
-- stored:<user>  hash: an allowance, in milliseconds, for each order of magnitude of a life. Bytes
--                that a user leaves in Redis are earned back at the pace at which they expire.
--
-- From script.ts: limits
-- From begin.lua: PREFIX, int, meta, now, operations, refuse, wallMicroseconds

local function afterSpending(wholeAt, time, cost)
  return math.max(tonumber(wholeAt) or 0, time) + cost
end

-- Makes every charge, or none. Answers the milliseconds to wait, or 0. With `dryRun` nothing is spent.
--
-- charges  [{ name, costMs, burstMs }]
function operations.spend(charges, dryRun)
  local wait, wholeAt = 0, {}
  local time = wallMicroseconds + meta.offset * 1000
  for index, charge in ipairs(charges) do
    wholeAt[index] = afterSpending(redis.call("GET", PREFIX .. "rate:" .. charge.name), time, charge.costMs * 1000)
    wait = math.max(wait, (wholeAt[index] - time) / 1000 - charge.burstMs)
  end
  if wait > 0 or dryRun then
    return math.ceil(wait)
  end
  for index, charge in ipairs(charges) do
    local life = math.max(1, math.ceil((wholeAt[index] - time) / 1000))
    redis.call("SET", PREFIX .. "rate:" .. charge.name, int(wholeAt[index]), "PX", int(life))
  end
  return 0
end

-- About what Redis needs for a key besides its name and content.
local KEY_BYTES = 100

local quotas = {}

-- A `payer` is a user's id, or false for server code and services, which have no limit.
local function quotaOf(payer, lifeMs)
  local quota = quotas[payer]
  if not quota then
    quota = { wholeAt = {} }
    local fields = redis.call("HGETALL", PREFIX .. "stored:" .. payer)
    for index = 1, #fields, 2 do
      quota.wholeAt[fields[index]] = tonumber(fields[index + 1])
    end
    quotas[payer] = quota
  end
  local class = int(math.log(lifeMs) / math.log(2))
  return quota, class, quota.wholeAt[class] or 0
end

local function isOverQuota(payer, lifeMs)
  return payer and select(3, quotaOf(payer, lifeMs)) > now + lifeMs
end

local function chargeQuota(payer, bytes, lifeMs)
  if payer and bytes ~= 0 then
    local quota, class, wholeAt = quotaOf(payer, lifeMs)
    quota.wholeAt[class], quota.changed = afterSpending(wholeAt, now, lifeMs * bytes / limits.storedBytes), true
  end
end

local function refuseOverQuota(entry)
  return refuse("over_limit", "This user has stored too much of late (MAX_STORED_BYTES).", entry)
end

local function saveQuotas()
  for payer, quota in pairs(quotas) do
    local key, fields, last = PREFIX .. "stored:" .. payer, {}, now + 1000
    for class, wholeAt in pairs(quota.changed and quota.wholeAt or {}) do
      fields[#fields + 1], fields[#fields + 2] = class, string.format("%.3f", wholeAt)
      last = math.max(last, wholeAt)
    end
    if #fields > 0 then
      redis.call("HSET", key, unpack(fields))
      redis.call("PEXPIRE", key, int(last - now))
    end
  end
end
