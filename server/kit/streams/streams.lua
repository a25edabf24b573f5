-- Streams: one long answer on a topic of its own, as the events kit:start, kit:piece and kit:end.
-- A message's id is "<producer>.<index>", so the newest one alone says whose turn it is.
--
-- From begin.lua: full, int, notify, operations, quote, refuseFull, run
-- From interest.lua: EVERYONE, followersOf
-- From births.lua: isFirstLife
-- From topic.lua: announce, loadTopic
-- From holdings.lua: onDrop

local PRODUCER_GONE = '{"state":"failed","error":{"code":"unavailable","message":"The server that was writing this stopped, or could not store it."}}'

-- Answers the state, with the producer and index of the newest message. Nothing if that is no stream's.
local function streamOf(topic)
  local newest = redis.call("LINDEX", topic.history, -1) or ""
  local producer, index, event, data = string.match(newest, '^%d+ %d+ {"seq":%d+,"at":%d+,"id":"([%w_-]+)%.(%d+)","event":"kit:(%a+)","from":null,"data":()')
  local state = event == "end" and string.match(newest, '^{"state":"(%a+)"', data) or event and "running"
  return state, producer, tonumber(index)
end

local function appendToStream(topic, producer, index, event, json)
  topic.isStream = true
  announce(topic.name, "kit:" .. event, json, producer .. "." .. int(index))
end

local function isUnused(topic)
  return topic.seq == 0 and isFirstLife(topic.time)
end

-- Answers "running", or "taken" if the topic has had any other message.
function operations.openStream(name, producer)
  local topic = loadTopic(name)
  if not isUnused(topic) then
    local state, holder = streamOf(topic)
    run.mustWrite = holder == producer or run.mustWrite
    return holder == producer and state or "taken"
  elseif full then
    return refuseFull()
  end
  appendToStream(topic, producer, 0, "start", "null")
  return "running"
end

-- Stores the producer's message number `index`, unless it is a repeat. Answers the state after it.
function operations.writeStream(name, producer, index, event, json)
  local topic = loadTopic(name)
  local state, holder, last = streamOf(topic)
  if holder and holder ~= producer then
    return "failed"
  elseif not state or (state == "running" and last < index - 1) then
    -- Redis has lost a part of it. To go on would leave a hole in the text.
    appendToStream(topic, producer, index, "end", PRODUCER_GONE)
    return "failed"
  elseif state ~= "running" or last >= index then
    run.mustWrite = true
    return state
  elseif full and event == "piece" then
    return refuseFull()
  end
  appendToStream(topic, producer, index, event, json)
  return event == "piece" and "running" or string.match(json, '^{"state":"(%a+)"')
end

-- Ends a running stream: whoever's it is, or else only that of `producer`. Answers whether it did.
local function endStream(name, json, producer)
  local topic = loadTopic(name)
  local state, holder, last = streamOf(topic)
  if state ~= "running" or holder ~= (producer or holder) then
    return false
  end
  appendToStream(topic, holder, last + 1, "end", json)
  notify(followersOf(EVERYONE), '["streamEnded",' .. quote(name) .. "]")
  return true
end

-- ["stream", topic, producer]. Its node has let go of it, or has died.
function onDrop.stream(parts)
  local name, producer = parts[2], parts[3]
  local topic = loadTopic(name)
  if isUnused(topic) then
    -- It never began, as while Redis is full. Its viewers wait all the same.
    appendToStream(topic, producer, 0, "start", "null")
  end
  if topic.isStream and not streamOf(topic) then
    -- Its history was evicted, and those who watch it still need an end.
    appendToStream(topic, producer, topic.seq, "end", PRODUCER_GONE)
  else
    endStream(name, PRODUCER_GONE, producer)
  end
end

function operations.cancelStream(name)
  return endStream(name, '{"state":"cancelled"}')
end
