-- Knows a repeated publish by its sender's id.
--
-- d:<identity>  string: the seq that this sender's id got on this topic
-- i:<topic>     sorted set: a digest of sender and id -> the message's time. A missing d: key would
--               pass for a new id; with this, and the head's idTime, an evicted one is noticed.
--
-- From script.ts: limits
-- From begin.lua: PREFIX, int, reportLost, runTime, runTimeText
-- From topic.lua: entriesBackFrom, resetTopic

-- A little short of the life of a d: key, so that one which has just expired is not missed.
local repeatsFrom = runTime - (limits.duplicateMs - 5000) * 1000

-- Of a history entry, or of the fields of a new message. A quote within a string is escaped,
-- and the data, which comes last, may be left out.
local function digestOf(text)
  local id, from = string.match(text, '"id":(.-),"event":.-,"from":(.-),"data":')
  if not id then
    id, from = string.match(text, '"id":(.-),"event":.-,"from":(.-)}?$')
  end
  return string.sub(redis.sha1hex(id .. from), 1, 20)
end

-- Fills i: anew from the history. Answers the seq of the message with `digest`, if it is there,
-- and whether the history reaches back far enough to tell.
local function searchHistory(topic, ids, digest)
  local length, found = redis.call("LLEN", topic.history), nil
  local isWhole = false
  for entry in entriesBackFrom(topic, length - 1, length) do
    local stored, previous, seq = string.match(entry, '^(%d+) (%d+) {"seq":(%d+)')
    local each = digestOf(entry)
    redis.call("ZADD", ids, "GT", stored, each)
    found = found or (each == digest and tonumber(seq))
    isWhole = seq == "1" or tonumber(previous) <= repeatsFrom
    if isWhole then
      break
    end
  end
  redis.call("PEXPIRE", ids, int(limits.duplicateMs))
  return found, isWhole
end

-- Answers the seq that the message got before, or nothing if it is to be stored.
local function findRepeat(topic, fields, identity)
  local seq = tonumber(redis.call("GET", PREFIX .. "d:" .. identity))
  if seq or tonumber(topic.idTime) <= repeatsFrom then
    return seq
  end
  local ids, digest = PREFIX .. "i:" .. topic.name, digestOf(fields)
  local stored = tonumber(redis.call("ZSCORE", ids, digest))
  if stored and stored <= repeatsFrom then
    return
  elseif not stored and (topic.hasIds or redis.call("EXISTS", ids) == 1) then
    return
  end

  reportLost("id")
  local found, isWhole = searchHistory(topic, ids, digest)
  if not found and (stored or not isWhole) then
    -- Subscribers may be about to get it twice.
    resetTopic(topic)
  end
  return found or nil
end

-- For the message that was just appended.
local function rememberId(topic, fields, identity)
  local ids = PREFIX .. "i:" .. topic.name
  redis.call("SET", PREFIX .. "d:" .. identity, int(topic.seq), "PX", int(limits.duplicateMs))
  redis.call("ZADD", ids, runTimeText, digestOf(fields))
  if not topic.hasIds then
    redis.call("ZREMRANGEBYSCORE", ids, 0, int(repeatsFrom))
    redis.call("PEXPIRE", ids, int(limits.duplicateMs))
  end
  topic.idTime, topic.hasIds = runTimeText, true
end
