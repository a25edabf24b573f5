-- Makes a client's call safe to repeat.
--
-- call:<identity>  hash: name, retry; owner and attempt while it runs; then answer. An identity is [user, id]
--
-- From script.ts: limits
-- From begin.lua: PREFIX, full, int, operations, refuseFull, request, run
-- From allowances.lua: KEY_BYTES, chargeQuota, isOverQuota, refuseOverQuota
-- From leases.lua: isClearedAway

local SMALL_ANSWER_BYTES = 4096

-- Answers { "run" }, { "wait" } or { "done", answer }. A large answer is left out, so that the
-- caller reads it at its user's pace. A node asks only about a call that it is not running, or to
-- keep the record of one that it is, so its own record never makes it wait.
-- A failure stands until a higher `retry` comes.
function operations.beginCall(identity, name, attempt, payer, retry)
  local key = PREFIX .. "call:" .. identity
  local first, owner, lastRetry = unpack(redis.call("HMGET", key, "name", "owner", "retry"))
  lastRetry = tonumber(lastRetry or 0)
  if first and first ~= name then
    return { "other" }
  elseif retry > lastRetry and string.find(redis.call("HGET", key, "answer") or "", '^{"error"') then
    redis.call("HDEL", key, "answer")
  elseif first and not owner then
    local isSmall = redis.call("HSTRLEN", key, "answer") <= SMALL_ANSWER_BYTES
    return { "done", isSmall and redis.call("HGET", key, "answer") }
  elseif owner and owner ~= request.owner and not isClearedAway(owner) then
    -- Not by the lease's time: after an outage of Redis, those of the living have run out too.
    return { "wait" }
  elseif not first then
    if full then
      return refuseFull()
    elseif isOverQuota(payer, limits.duplicateMs) then
      return refuseOverQuota()
    end
    chargeQuota(payer, 2 * KEY_BYTES + #identity + #name, limits.duplicateMs)
  end
  redis.call("HSET", key, "name", name, "owner", request.owner, "attempt", attempt, "retry", int(math.max(retry, lastRetry)))
  redis.call("PEXPIRE", key, int(limits.duplicateMs))
  return { "run" }
end

function operations.readCall(identity)
  local answer = redis.call("HGET", PREFIX .. "call:" .. identity, "answer")
  run.answerBytes = run.answerBytes + (answer and #answer or 0)
  return answer
end

-- Never refused, as the work is done. If two nodes ran the call, the first answer stands, and is
-- what the second is told.
function operations.finishCall(identity, name, answer, payer)
  local key = PREFIX .. "call:" .. identity
  local first, owner = unpack(redis.call("HMGET", key, "name", "owner"))
  if first and first ~= name then
    return false
  elseif first and not owner then
    return operations.readCall(identity)
  end
  redis.call("HSET", key, "name", name, "answer", answer)
  redis.call("HDEL", key, "owner", "attempt")
  redis.call("PEXPIRE", key, int(limits.duplicateMs))
  chargeQuota(payer, #answer, limits.duplicateMs)
end

-- `attempt` keeps a late release from undoing a later beginning.
function operations.releaseCall(identity, attempt)
  local key = PREFIX .. "call:" .. identity
  if redis.call("HGET", key, "attempt") == attempt then
    redis.call("DEL", key)
  end
end
