-- Bounds what one user can leave in Redis. Bytes are earned back at the pace at which they expire,
-- so each length of life has an allowance of its own.
--
-- stored:<user>  hash: a life's order of magnitude -> when that allowance is whole again
--
-- A `payer` is a user's id, or false for server code and services, which have no limit.
--
-- From begin.lua: PREFIX, int, limits, now, refuse

-- About what Redis needs for a key besides its name and content.
local KEY_BYTES = 100

local quotas = {}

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
  return quota, class, math.max(now, quota.wholeAt[class] or 0)
end

local function isOverQuota(payer, lifeMs)
  return payer and select(3, quotaOf(payer, lifeMs)) > now + lifeMs
end

local function chargeQuota(payer, bytes, lifeMs)
  if payer and bytes ~= 0 then
    local quota, class, wholeAt = quotaOf(payer, lifeMs)
    quota.wholeAt[class], quota.changed = wholeAt + lifeMs * bytes / limits.storedBytes, true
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
