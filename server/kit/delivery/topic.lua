-- A topic's position and history. Losing either key alone loses no position.
--
-- t:<topic>  string "seq time bytes oldestTime idTime": the newest message, what the history holds,
--            and the newest message whose sender gave it an id. A stream's ends in " stream", and
--            that of a topic with limits of its own in " size/milliseconds".
-- h:<topic>  list of "time previousTime json", the newest last. The first message's previousTime
--            is `emptySince`.
--
-- From script.ts: limits
-- From begin.lua: PREFIX, full, int, quote, refuse, refuseFull, reportLost, run, runTime, runTimeText, wallClock
-- From births.lua: POSITION_TTL, emptySince, recordBirth, roomOf

-- The topics that this run has loaded, by name and in order. finish.lua saves those that changed.
local topics, loaded = {}, {}

-- Gives the entries of a history that has `length`, from the one at `index` back to the oldest.
local function entriesBackFrom(topic, index, length)
  local step = math.max(1, math.min(100, math.floor(65536 * length / math.max(1, topic.bytes))))
  local chunk = {}
  return function()
    if #chunk == 0 and index >= 0 then
      chunk = redis.call("LRANGE", topic.history, math.max(0, index - step + 1), index)
      index = index - step
    end
    return table.remove(chunk)
  end
end

local function restoreHead(topic, newest)
  local length, bytes = redis.call("LLEN", topic.history), 0
  for entry in entriesBackFrom(topic, length - 1, length) do
    bytes, topic.oldest = bytes + #entry, string.match(entry, "^%d+")
  end
  local last, seq = string.match(newest, '^(%d+) %d+ {"seq":(%d+)')
  topic.seq, topic.time, topic.bytes, topic.idTime = tonumber(seq), last, bytes, last
  topic.changed = true
  reportLost("position")
end

local function loadTopic(name)
  if topics[name] then
    return topics[name]
  end
  local key = PREFIX .. "t:" .. name
  local head = redis.call("GET", key)
  local seq, last, bytes, oldest, idTime, kind, own = string.match(head or "0 0 0 0", "^(%d+) (%d+) (%d+) (%d+) ?(%d*) ?(%a*)(%S*)")
  local topic = {
    name = name,
    head = key,
    history = PREFIX .. "h:" .. name,
    seq = tonumber(seq),
    time = last,
    bytes = tonumber(bytes),
    oldest = oldest,
    idTime = idTime ~= "" and idTime or "0",
    isStream = kind == "stream",
    ownLimits = own ~= "" and own,
  }
  if not head then
    local newest = redis.call("LINDEX", topic.history, -1)
    if newest then
      restoreHead(topic, newest)
    else
      topic.time = int(emptySince(name))
    end
  end
  topics[name], loaded[#loaded + 1] = topic, topic
  return topic
end

-- How many messages its history keeps, and for how many milliseconds.
local function limitsOf(topic)
  if not topic.ownLimits then
    return limits.historySize, limits.historyMs
  end
  local size, ms = string.match(topic.ownLimits, "(%d+)/(%d+)")
  return tonumber(size), tonumber(ms)
end

-- How long the position and the history outlive their last use.
local function livesOf(topic)
  local room = roomOf(topic.name)
  if topic.isStream then
    return limits.streamMs, limits.streamMs
  elseif room and redis.call("EXISTS", PREFIX .. "p:" .. room) == 0 then
    return limits.emptyRoomMs, math.min(limits.emptyRoomMs, limits.historyMs)
  end
  local _, ms = limitsOf(topic)
  return math.max(POSITION_TTL, ms), ms
end

local function saveTopics()
  for _, topic in ipairs(loaded) do
    if topic.changed then
      local positionMs, historyMs = livesOf(topic)
      local head = int(topic.seq) .. " " .. topic.time .. " " .. int(topic.bytes) .. " " .. topic.oldest .. " " .. topic.idTime
      local kind = topic.isStream and "stream" or topic.ownLimits
      redis.call("SET", topic.head, kind and head .. " " .. kind or head, "PX", int(positionMs))
      if topic.time == runTimeText then
        redis.call("PEXPIRE", topic.history, int(historyMs))
      end
    end
  end
end

-- Drops the oldest messages past the limits, and answers how many are left. A stream is kept whole.
local function trimHistory(topic, length)
  local size, ms = limitsOf(topic)
  local tooOld = runTime - ms * 1000
  while
    length > 0
    and not topic.isStream
    and (
      length > size
      or (topic.bytes > limits.historyBytes and length > 1)
      or tonumber(topic.oldest) < tooOld
    )
  do
    topic.bytes = math.max(0, topic.bytes - #redis.call("LPOP", topic.history))
    topic.oldest = string.match(redis.call("LINDEX", topic.history, 0) or "0", "^%d+")
    topic.changed, length = true, length - 1
  end
  return length
end

-- Why these messages may not be appended, whoever sends them. Each begins with its topic, whose
-- own limits are at the same place in `histories`.
local function refuseAppending(messages, histories)
  if full then
    return refuseFull()
  end
  for index, message in ipairs(messages) do
    local topic = loadTopic(message[1])
    topic.ownLimits = histories and histories[index]
    if topic.isStream then
      return refuse("forbidden", "This topic holds a stream, and only its producer writes to it.", index)
    end
  end
end

-- `fields` is the message's id, event, data and from, as JSON without the braces. Answers by how
-- many bytes the history grew.
local function append(topic, fields)
  if topic.seq == 0 then
    recordBirth(topic.name)
  end
  topic.seq = topic.seq + 1
  -- Lua hashes every string that it makes, so the message is copied as seldom as can be.
  local start = '{"seq":' .. int(topic.seq) .. ',"at":' .. int(wallClock) .. ","
  local entry = runTimeText .. " " .. topic.time .. " " .. start .. fields .. "}"
  local length = redis.call("RPUSH", topic.history, entry)
  if length == 1 then
    topic.bytes, topic.oldest = 0, runTimeText
  end
  local before = topic.bytes
  topic.bytes = topic.bytes + #entry
  trimHistory(topic, length)
  run.messages[#run.messages + 1] = "[" .. quote(topic.name) .. "," .. topic.time .. "," .. int(#start + #fields + 1) .. "," .. start .. fields .. "}]"
  run.topics[#run.messages] = topic.name
  topic.time, topic.changed = runTimeText, true
  return topic.bytes - before
end

-- Resets every subscriber of a topic. Its history goes, as that can have no hole.
local function resetTopic(topic)
  if topic.seq == 0 then
    recordBirth(topic.name)
  end
  redis.call("DEL", topic.history)
  topic.seq, topic.time, topic.bytes, topic.changed = topic.seq + 2, runTimeText, 0, true
  -- This follows on from no subscriber's position, so it is sent to none, and sends each to the history.
  run.messages[#run.messages + 1] = "[" .. quote(topic.name) .. ',0,0,{"seq":' .. int(topic.seq) .. ',"at":' .. int(wallClock) .. "}]"
  run.topics[#run.messages] = topic.name
end

-- Publishes one of the kit's own events.
local function announce(name, event, json, id)
  id = id or runTimeText .. "-" .. #run.messages
  append(loadTopic(name), '"id":"' .. id .. '","event":"' .. event .. '","from":null,"data":' .. json)
end
