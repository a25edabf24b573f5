-- When topics got their first message. A topic that Redis evicted looks just like one that never had
-- a message; this tells the two apart, and costs an empty topic nothing.
--
-- births  sorted set: topic -> its first message's time, plus the life of an empty topic's cursor.
--         The member "" holds, negated, the time from which the set is complete.
--
-- From script.ts: limits
-- From begin.lua: DAY, META, PREFIX, SHARED_TTL, int, reportLost, runTime, runTimeText
-- From leases.lua: sweeps

local BIRTHS = PREFIX .. "births"

-- Far longer than history, so that a quiet topic's cursors stay good.
local POSITION_TTL = 30 * DAY

-- The room whose members a presence topic reports, or nil for any other topic.
local function roomOf(name)
  return string.match(name, "^presence:(.*)")
end

-- In microseconds.
local function emptyCursorLife(name)
  return (roomOf(name) and limits.emptyRoomMs or POSITION_TTL) * 1000
end

-- For a topic that has no keys: a time after which it has surely had no message.
local function emptySince(name)
  local complete, expires = unpack(redis.call("ZMSCORE", BIRTHS, "", name))
  if not complete then
    local isFirst = redis.call("HSETNX", META, "births", 1) == 1
    complete = isFirst and -1 or 1 - runTime
    redis.call("ZADD", BIRTHS, int(complete), "")
    redis.call("PEXPIRE", BIRTHS, int(SHARED_TTL))
    if not isFirst then
      reportLost("births")
    end
  end
  if expires then
    return math.max(-complete, expires - emptyCursorLife(name))
  end
  return -complete
end

-- Whether a topic had no message before, given the `emptySince` at which it began.
local function isFirstLife(began)
  return tonumber(began) <= emptySince("")
end

local function recordBirth(name)
  redis.call("ZADD", BIRTHS, int(runTime + emptyCursorLife(name)), name)
end

function sweeps.births()
  redis.call("ZREMRANGEBYSCORE", BIRTHS, 0, runTimeText)
end
