-- Runs the operations, then tells the nodes what happened. Answers as `Answer` in run.ts.
--
-- From begin.lua: DAY, META, META_COPY, SHARED_TTL, copy, int, meta, now, operations, request, run, runTime, runTimeText
-- From epoch.lua: LOG
-- From allowances.lua: saveQuotas
-- From feeds.lua: saveFeeds, writeFeeds
-- From release-1.lua: writeForRelease1
-- From births.lua: BIRTHS
-- From topic.lua: loadTopic, saveTopics

local MAX_ANSWER_BYTES = 512 * 1024
local LOG_LENGTH = 100000

local results = {}
for index, asked in ipairs(request.operations) do
  -- The caller sends those that got no result again.
  if run.answerBytes > MAX_ANSWER_BYTES then
    break
  end
  local ok, result = pcall(operations[asked[1]], unpack(asked, 2))
  if not ok then
    result = { err = "ERR " .. tostring(type(result) == "table" and result.err or result) }
  end
  results[index] = result or false
end

saveTopics()
saveQuotas()

local logLength
if #run.messages > 0 then
  meta.count, meta.lastStored = meta.count + 1, runTime
  logLength = redis.call("RPUSH", LOG, runTimeText)
  if logLength > LOG_LENGTH then
    redis.call("LPOP", LOG)
  end
end

if #run.messages > 0 or #run.notices > 0 or run.newEpoch or run.mustWrite then
  local epoch, count, lastStored = int(meta.epoch), int(meta.count), int(meta.lastStored)
  local clock, offset = int(now), int(meta.offset)
  redis.call("HSET", META, "count", count, "mark", lastStored, "stamp", runTimeText, "ownStamp", runTimeText, "clock", clock, "offset", offset)
  redis.call("SET", META_COPY, table.concat({ epoch, count, lastStored, runTimeText, clock, offset }, " "), "PX", int(SHARED_TTL))
  writeFeeds(epoch .. "," .. count .. "," .. lastStored)
  writeForRelease1()
  if copy or logLength == 1 or math.floor(now / DAY) ~= math.floor(meta.clock / DAY) then
    for _, key in ipairs({ META, LOG, BIRTHS }) do
      redis.call("PEXPIRE", key, int(SHARED_TTL))
    end
  end
end
saveFeeds()

-- The newest revocation or removal, which the caller must apply before it passes anything on.
local control = request.guarded and loadTopic("kit:control")
control = control and { control.seq, control.time }

return { meta.epoch, meta.count, meta.lastStored, results, run.commandStates, run.lostKeys, control or false, run.confirmed or false, run.entry or false }
