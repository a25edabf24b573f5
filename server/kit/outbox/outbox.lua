-- Messages from the app's database, which a relay may send again at any later time.
--
-- v:<topic>  string: the newest version stored. If it is lost, the history still says.
--
-- From begin.lua: PREFIX, int, operations
-- From births.lua: POSITION_TTL
-- From topic.lua: append, entriesBackFrom, loadTopic, refuseAppending

local MAX_UNVERSIONED = 100

local function newestVersion(topic)
  local stored = redis.call("GET", PREFIX .. "v:" .. topic.name)
  if stored or topic.seq == 0 then
    return tonumber(stored) or 0
  end
  local length, seen = redis.call("LLEN", topic.history), 0
  for entry in entriesBackFrom(topic, length - 1, length) do
    local version = string.match(entry, '^%d+ %d+ {"seq":%d+,"at":%d+,"version":(%d+)')
    seen = seen + 1
    if version or seen == MAX_UNVERSIONED then
      return tonumber(version) or 0
    end
  end
  return 0
end

-- Stores those that are newer than their topic's newest, and answers how many.
--
-- messages  [{ topic, fields, version }], in the order of their versions
function operations.publishVersioned(messages)
  local refusal = refuseAppending(messages)
  if refusal then
    return refusal
  end
  local count, newest = 0, {}
  for _, message in ipairs(messages) do
    local topic, version = loadTopic(message[1]), tonumber(message[3])
    newest[topic.name] = newest[topic.name] or newestVersion(topic)
    if version > newest[topic.name] then
      append(topic, message[2])
      count, newest[topic.name] = count + 1, version
    end
  end
  for name, version in pairs(newest) do
    redis.call("SET", PREFIX .. "v:" .. name, int(version), "PX", int(POSITION_TTL))
  end
  return count
end
