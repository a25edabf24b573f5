-- Reads one page of a topic. Answers { epoch, seq, mark, state, json }: the position after the
-- page, "more", "end" or "reset", and the messages.
--
-- query  { since?: { epoch, seq, mark }, last?, limit, bytes, keepNewest? }

-- An empty topic stores nothing, so its cursor carries the time at which it was empty. Within
-- POSITION_TTL of that, no message can have come and been forgotten.
local function emptyMark(since)
  local isRecent = since and since.seq == 0 and since.mark > mark - DAY * 1000
  return isRecent and int(since.mark) or markText
end

-- Where in the history the message after `since` is, or nil if that is not known.
local function indexAfter(topic, length, since)
  local index = length - (topic.seq - since.seq)
  if since.epoch ~= meta.epoch or index < 0 or index > length then
    return nil
  elseif since.seq == 0 then
    return since.mark > mark - POSITION_TTL * 1000 and index or nil
  end
  local expected = topic.mark
  if index < length then
    expected = string.match(redis.call("LINDEX", topic.history, index), "^%d+ (%d+)")
  end
  return tonumber(expected) == since.mark and index or nil
end

local function indexOfNewest(topic, length, query)
  local index = math.max(0, length - (query.last or 0))
  if not query.keepNewest or topic.bytes <= query.bytes then
    return index
  end
  local entries, bytes = redis.call("LRANGE", topic.history, index, -1), 0
  for position = #entries, 1, -1 do
    bytes = bytes + #entries[position]
    if bytes > query.bytes and position < #entries then
      return index + position
    end
  end
  return index
end

function operations.read(name, query)
  local topic = loadTopic(name)
  local length = topic.seq > 0 and redis.call("LLEN", topic.history) or 0
  if topic.seq > 0 then
    local kept = trimHistory(topic, length)
    if kept < length or redis.call("PTTL", topic.head) < POSITION_TTL - DAY then
      saveTopic(topic)
    end
    length = kept
  end

  local index
  if query.since then
    index = indexAfter(topic, length, query.since)
  else
    index = indexOfNewest(topic, length, query)
  end
  if not index or index == length then
    local last = topic.seq > 0 and topic.mark or emptyMark(index and query.since)
    return { meta.epoch, topic.seq, last, index and "end" or "reset", "[]" }
  end

  local messages, bytes, last = {}, 0, nil
  local stop = math.min(length, index + query.limit)
  -- About a page at a time, so that large messages are not fetched only to be left out.
  local step = math.min(query.limit, math.ceil(query.bytes * length / math.max(1, topic.bytes)))
  while index < stop do
    for _, entry in ipairs(redis.call("LRANGE", topic.history, index, math.min(stop, index + step) - 1)) do
      if #messages > 0 and bytes + #entry > query.bytes then
        stop = index
        break
      end
      local entryMark, start = string.match(entry, "^(%d+) %d+ ()")
      messages[#messages + 1] = string.sub(entry, start)
      bytes, last, index = bytes + #entry, entryMark, index + 1
    end
  end
  run.answerBytes = run.answerBytes + bytes
  local json = "[" .. table.concat(messages, ",") .. "]"
  return { meta.epoch, topic.seq - (length - index), last, index < length and "more" or "end", json }
end
