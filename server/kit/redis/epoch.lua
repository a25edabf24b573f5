-- Starts a new epoch, which resets every older cursor, when Redis lacks something that the caller
-- has seen: it was flushed, restored from an older copy, or replaced by a replica that lagged.
--
-- log  list: the time of each recent run that stored a message, the newest last
--
-- From begin.lua: META, PREFIX, int, meta, partitions, request, run, runTime

local LOG = PREFIX .. "log"

local function remembers(witness)
  if witness.epoch ~= meta.epoch then
    -- An epoch's reset covers what was lost before it began, which is its number. An old master
    -- that is still running may have stored more since.
    return witness.epoch < meta.epoch and math.floor(witness.time / 1000) <= meta.epoch
  end
  if witness.count >= meta.count then
    return witness.count == meta.count and witness.time == meta.lastStored
  end
  -- Others may have written since Redis fell back, so a higher count alone proves nothing.
  local logged = redis.call("LINDEX", LOG, int(witness.count - meta.count - 1))
  return not logged or tonumber(logged) == witness.time
end

local nextEpoch = math.max(math.floor(runTime / 1000), (meta.epoch or 0) + 1)
run.newEpoch = not meta.epoch
for _, witness in ipairs(request.witnesses) do
  nextEpoch = math.max(nextEpoch, witness.epoch + 1, math.floor(witness.time / 1000))
  run.newEpoch = run.newEpoch or not remembers(witness)
end

local function startEpoch()
  -- No two partitions share an epoch, so that one of them can inherit the others' cursors.
  meta.epoch = nextEpoch + (request.partition - nextEpoch) % math.max(1, partitions or 1)
  run.newEpoch = true
  redis.call("HSET", META, "epoch", int(meta.epoch))
  redis.call("HDEL", META, "inherited")
  redis.call("DEL", LOG)
end

if run.newEpoch then
  startEpoch()
end

-- A change of REDIS_PARTITIONS lists the epochs whose cursors stay good in `inherited`.
local function isCurrentEpoch(epoch)
  return epoch == meta.epoch
    or string.find(" " .. (redis.call("HGET", META, "inherited") or "") .. " ", " " .. int(epoch) .. " ", 1, true)
end
