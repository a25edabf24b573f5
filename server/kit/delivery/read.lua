-- Reads pages of a topic. A position is { epoch, seq, time }.
--
-- From begin.lua: int, meta, operations, run, runTime, runTimeText
-- From epoch.lua: isCurrentEpoch
-- From interest.lua: follow
-- From births.lua: emptyCursorLife, isFirstLife
-- From topic.lua: entriesBackFrom, livesOf, loadTopic, trimHistory

-- An empty topic stores nothing, so its cursor carries the time at which it was empty. Within that
-- cursor's life, `births` knows of any message that came and was forgotten.
local function emptyTime(name, since)
  local isRecent = since and since.seq == 0 and since.time > runTime - emptyCursorLife(name) / 30
  return isRecent and int(since.time) or runTimeText
end

-- The position before a topic's first message. See cursor.ts.
local START_EPOCH = -1

-- Where in the history the message after `since` is, or nil if that is not known.
local function indexAfter(topic, length, since)
  local index = length - (topic.seq - since.seq)
  if not (since.epoch == START_EPOCH or isCurrentEpoch(since.epoch)) or index < 0 or index > length then
    return nil
  end
  local previous = topic.time
  if index < length then
    previous = string.match(redis.call("LINDEX", topic.history, index), "^%d+ (%d+)")
  end
  if since.epoch == START_EPOCH then
    return isFirstLife(previous) and index or nil
  elseif since.seq == 0 then
    return since.time > math.max(tonumber(previous), runTime - emptyCursorLife(topic.name)) and index or nil
  end
  return tonumber(previous) == since.time and index or nil
end

-- Answers the topic, and the length of its history. Reading counts as a use of its position.
local function openTopic(name)
  local topic = loadTopic(name)
  if topic.seq == 0 then
    return topic, 0
  end
  topic.changed = topic.changed or redis.call("PTTL", topic.head) < livesOf(topic) * 29 / 30
  return topic, trimHistory(topic, redis.call("LLEN", topic.history))
end

-- Answers { epoch, seq, time, state, json }: the position after the page, "more", "end" or "reset",
-- and the messages. If there is a message to give, a page has it, however small its bounds.
--
-- query  { since?, last?, limit, bytes, follow? }. With `follow`, the caller's feed brings every
--        later message, so none can fall between this page and the feed.
function operations.read(name, query)
  if query.follow then
    follow(name)
  end
  local topic, length = openTopic(name)
  local index = math.max(0, length - math.max(0, query.last or 0))
  if query.since then
    index = indexAfter(topic, length, query.since)
  end
  if not index or index == length then
    local last = topic.seq > 0 and topic.time or emptyTime(name, index and query.since)
    return { meta.epoch, topic.seq, last, index and "end" or "reset", "[]" }
  end

  local messages, bytes, last, isFull = {}, 0, nil, false
  local stop = math.min(length, index + math.max(1, query.limit))
  -- About a page at a time, so that large messages are not fetched only to be left out.
  local step = math.max(1, math.ceil(query.bytes * length / math.max(1, topic.bytes)))
  for from = index, stop - 1, math.min(step, length) do
    for _, entry in ipairs(redis.call("LRANGE", topic.history, from, math.min(stop, from + step) - 1)) do
      isFull = #messages > 0 and bytes + #entry > query.bytes
      if isFull then
        break
      end
      local entryTime, start = string.match(entry, "^(%d+) %d+ ()")
      messages[#messages + 1] = string.sub(entry, start)
      bytes, last, index = bytes + #entry, entryTime, index + 1
    end
    if isFull then
      break
    end
  end
  run.answerBytes = run.answerBytes + bytes
  local json = "[" .. table.concat(messages, ",") .. "]"
  return { meta.epoch, topic.seq - (length - index), last, index < length and "more" or "end", json }
end

-- The newest messages up to the position `to`, or up to the topic's end. Answers like `read`, with
-- "more" if there are older ones, and then with the seq and time of the position before the page.
--
-- query  { to?, limit, bytes }
function operations.readBack(name, query)
  local topic, length = openTopic(name)
  local index = length
  if query.to then
    index = indexAfter(topic, length, query.to) or 0
  end
  local newestFirst, bytes, previous = {}, 0, "0"
  for entry in entriesBackFrom(topic, index - 1, length) do
    if #newestFirst > 0 and (#newestFirst >= query.limit or bytes + #entry > query.bytes) then
      break
    end
    local start
    previous, start = string.match(entry, "^%d+ (%d+) ()")
    newestFirst[#newestFirst + 1], bytes = string.sub(entry, start), bytes + #entry
  end
  local messages = {}
  for position, json in ipairs(newestFirst) do
    messages[#newestFirst + 1 - position] = json
  end
  run.answerBytes = run.answerBytes + bytes
  index = index - #newestFirst
  local last = topic.seq > 0 and topic.time or runTimeText
  local json = "[" .. table.concat(messages, ",") .. "]"
  return { meta.epoch, topic.seq, last, index > 0 and "more" or "end", json, topic.seq - (length - index), previous }
end
