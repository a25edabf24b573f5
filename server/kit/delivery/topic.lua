-- A topic's position and history.
--
-- t:<topic>  string "seq mark bytes oldestMark": the newest message, and what the history holds
-- h:<topic>  list of "mark previousMark json", the newest last

-- Far longer than history, so that a quiet topic's cursors stay good.
local POSITION_TTL = 30 * DAY

local function loadTopic(name)
  local head = redis.call("GET", PREFIX .. "t:" .. name)
  local seq, last, bytes, oldest = string.match(head or "0 0 0 0", "(%d+) (%d+) (%d+) (%d+)")
  return {
    head = PREFIX .. "t:" .. name,
    history = PREFIX .. "h:" .. name,
    seq = tonumber(seq),
    mark = last,
    bytes = tonumber(bytes),
    oldest = oldest,
  }
end

local function saveTopic(topic)
  local head = string.format("%.0f %s %.0f %s", topic.seq, topic.mark, topic.bytes, topic.oldest)
  redis.call("SET", topic.head, head, "PX", int(math.max(POSITION_TTL, limits.historyMs)))
end

-- Drops the oldest messages past the limits, and answers how many are left.
local function trimHistory(topic, length)
  local tooOld = mark - limits.historyMs * 1000
  while
    length > 0
    and (
      length > limits.historySize
      or (topic.bytes > limits.historyBytes and length > 1)
      or tonumber(topic.oldest) < tooOld
    )
  do
    topic.bytes = math.max(0, topic.bytes - #redis.call("LPOP", topic.history))
    topic.oldest = string.match(redis.call("LINDEX", topic.history, 0) or "0", "^%d+")
    length = length - 1
  end
  return length
end

-- `fields` is the message's id, event, data and from, as JSON without the braces.
local function append(name, fields)
  local topic = loadTopic(name)
  topic.seq = topic.seq + 1
  local json = string.format('{"seq":%.0f,"at":%.0f,', topic.seq, now) .. fields .. "}"
  local entry = markText .. " " .. topic.mark .. " " .. json
  local length = redis.call("RPUSH", topic.history, entry)
  if length == 1 then
    topic.bytes, topic.oldest = 0, markText
  end
  topic.bytes = topic.bytes + #entry
  trimHistory(topic, length)
  redis.call("PEXPIRE", topic.history, int(limits.historyMs))
  run.messages[#run.messages + 1] = "[" .. quote(name) .. "," .. topic.mark .. "," .. #json .. "," .. json .. "]"
  topic.mark = markText
  saveTopic(topic)
  return topic.seq
end

-- Publishes one of the kit's own events.
local function announce(name, event, json)
  local id = markText .. "-" .. #run.messages
  append(name, '"id":"' .. id .. '","event":"' .. event .. '","from":null,"data":' .. json)
end
