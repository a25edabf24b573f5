-- Starts a new epoch, which resets every older cursor, when Redis lacks something that the caller
-- has seen: it was flushed, restored from an older copy, or replaced by a replica that lagged.
--
-- log  list: the mark of each recent run that stored a message, the newest last

local LOG = PREFIX .. "log"

local function remembers(witness)
  if witness.epoch ~= meta.epoch then
    return witness.epoch < meta.epoch
  end
  if witness.count >= meta.count then
    return witness.count == meta.count and witness.mark == meta.mark
  end
  -- Others may have written since Redis fell back, so a higher count alone proves nothing.
  local logged = redis.call("LINDEX", LOG, int(witness.count - meta.count - 1))
  return not logged or tonumber(logged) == witness.mark
end

local newestEpoch = meta.epoch or 0
run.newEpoch = not meta.epoch
for _, witness in ipairs(request.witnesses) do
  newestEpoch = math.max(newestEpoch, witness.epoch)
  run.newEpoch = run.newEpoch or not remembers(witness)
end

if run.newEpoch then
  meta.epoch = math.max(now, newestEpoch + 1)
  redis.call("HSET", META, "format", request.format, "epoch", int(meta.epoch))
  redis.call("DEL", LOG)
end
