-- Messages from the app's database, which a relay may send again at any later time. audit.ts says how
-- the two stores witness each other.
--
-- v:<topic>        string: the newest version stored; after the first era, with " time". If it is
--                  lost, the history still says.
-- late:<version>:<topic>  string: this row was set aside, put back, and has been stored
-- outbox           string: "era mark since". Versions from before `since` are another database's.
-- outbox:recent    hash: topic -> its newest version, until an audit has seen that in the database
--
-- From begin.lua: PREFIX, SHARED_TTL, int, operations, run, runTimeText
-- From epoch.lua: startEpoch
-- From births.lua: POSITION_TTL
-- From topic.lua: append, entriesBackFrom, loadTopic, refuseAppending, resetTopic

local OUTBOX, RECENT = PREFIX .. "outbox", PREFIX .. "outbox:recent"
local MAX_UNVERSIONED = 100

local function outboxState()
  return string.match(redis.call("GET", OUTBOX) or "0 0 0", "(%S+) (%d+) (%d+)")
end

-- Answers false if that is not known.
local function newestVersion(topic, since)
  local version, stored = string.match(redis.call("GET", PREFIX .. "v:" .. topic.name) or "", "^(%d+) ?(%d*)")
  if not version and topic.seq > 0 then
    local length, seen = redis.call("LLEN", topic.history), 0
    for entry in entriesBackFrom(topic, length - 1, length) do
      stored, version = string.match(entry, '^(%d+) %d+ {"seq":%d+,"at":%d+,"version":(%d+)')
      seen = seen + 1
      if version or seen == MAX_UNVERSIONED then
        break
      end
    end
  end
  return (tonumber(stored or 0) or 0) >= tonumber(since) and tonumber(version or "") or false
end

-- Answers how many it stored; or "ahead", having stored none, if Redis has a version that the database lacks.
-- Otherwise both have one chain of versions, which rise, so one that is not above the newest is a repeat.
--
-- messages  [{ topic, fields, version, previous, newest, wasSetAside }], in the order of their versions.
--           `fields` is false for a row that cannot be delivered. `newest` is the database's, or false.
function operations.publishVersioned(messages, histories)
  local refusal = refuseAppending(messages, histories)
  if refusal then
    return refusal
  end
  local _, _, since = outboxState()
  local count, heads = 0, {}
  for _, message in ipairs(messages) do
    local name, newest = message[1], message[5]
    if heads[name] == nil then
      heads[name] = newestVersion(loadTopic(name), since)
      if heads[name] and newest and heads[name] > tonumber(newest) then
        return "ahead"
      end
    end
  end

  for _, message in ipairs(messages) do
    local name, fields, version, previous, _, wasSetAside = unpack(message)
    local topic, head = loadTopic(name), heads[name]
    local isNew = not head or tonumber(version) > head
    if not fields or (isNew and head and tonumber(previous) ~= head) then
      resetTopic(topic)
    end
    if wasSetAside and fields then
      isNew = redis.call("SET", PREFIX .. "late:" .. version .. ":" .. name, "", "NX", "PX", int(POSITION_TTL))
    end
    if fields and isNew then
      append(topic, fields)
      count = count + 1
    end
    -- A row that comes late says nothing of what came since.
    if not wasSetAside and version ~= "0" then
      heads[name] = math.max(head or 0, tonumber(version))
    end
  end

  for name, head in pairs(heads) do
    if head then
      redis.call("SET", PREFIX .. "v:" .. name, since == "0" and int(head) or int(head) .. " " .. runTimeText, "PX", int(POSITION_TTL))
      if messages[1][5] then
        redis.call("HSET", RECENT, name, int(head))
      end
    end
  end
  redis.call("PEXPIRE", RECENT, int(SHARED_TTL))
  -- WAIT covers a link's own writes only, and the first try may have come by another.
  run.mustWrite = true
  return count
end

-- Answers { era, mark, recent }, the last as topics and versions in turn.
function operations.auditOutbox(limit)
  local era, mark = outboxState()
  redis.call("PEXPIRE", OUTBOX, int(SHARED_TTL))
  return { era, mark, redis.call("HRANDFIELD", RECENT, int(math.max(0, limit)), "WITHVALUES") }
end

-- The database has committed `era` and `mark`, after seeing `auditedEra` and `recent`.
function operations.confirmOutbox(auditedEra, era, mark, recent)
  local held, heldMark, since = outboxState()
  if held ~= auditedEra then
    return
  elseif held ~= era then
    startEpoch()
    heldMark, since = 0, runTimeText
    redis.call("DEL", RECENT)
  end
  for index = 1, #recent - 1, 2 do
    if redis.call("HGET", RECENT, recent[index]) == recent[index + 1] then
      redis.call("HDEL", RECENT, recent[index])
    end
  end
  redis.call("SET", OUTBOX, era .. " " .. int(math.max(heldMark, mark)) .. " " .. since, "PX", int(SHARED_TTL))
end
