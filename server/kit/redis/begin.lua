-- The start of every run: what all operations share. script.ts joins the files.
--
-- KEYS[1]  The partition's meta. Every other key has the same prefix, and so the same hash slot.
-- KEYS[2]  A key that never exists. While the slot moves, Redis refuses a run that names a missing
--          key, so no run can see only a part of the partition.
-- ARGV[1]  JSON: see `Request` in run.ts
--
-- Users' JSON arrives as text and is spliced as text: cjson would turn [] into {} and round numbers.
--
-- From script.ts: FORMAT

local META = KEYS[1]
local PREFIX = string.sub(META, 1, -#"meta" - 1)
local DAY = 24 * 3600 * 1000
-- The keys of the whole partition go once the app is no longer run. Topics keep a position less long.
local SHARED_TTL = 35 * DAY

local request = cjson.decode(ARGV[1])
local operations = {}

-- What this run tells the nodes, what its caller counts, and how much its answer holds so far.
local run = { messages = {}, topics = {}, notices = {}, audiences = {}, commandStates = {}, lostKeys = {}, answerBytes = 0 }

local quote = cjson.encode

-- Lua's own conversion keeps 14 digits, and a time in microseconds has 16. Formatting is slow,
-- and a run needs the same few numbers again and again.
local texts = {}
local function int(number)
  local text = texts[number]
  if not text then
    -- "%d" is the quicker, but has only 32 bits on some systems.
    text = string.format(number % 1 == 0 and number * number < 2 ^ 62 and "%d" or "%.0f", number)
    texts[number] = text
  end
  return text
end

-- An answer that errors.ts turns into a KitError. `entry` says which of a list is at fault, from 1.
local function refuse(code, message, entry)
  return { err = "KIT " .. code .. (entry and "@" .. entry - 1 or "") .. " " .. message }
end

-- Tells nodes of something that is not kept. `owners` lists them, with spaces between.
local function notify(owners, json)
  run.notices[#run.notices + 1], run.audiences[#run.audiences + 1] = json, owners
end

-- Redis may evict any key at any time. Whoever finds one gone says so, for the log and a metric.
local function reportLost(kind)
  run.lostKeys[#run.lostKeys + 1] = kind
end

local stored = redis.call("HMGET", META, "format", "epoch", "count", "mark", "stamp", "clock", "offset", "ownStamp", "sharedUntil", "partitions")
if stored[1] and tonumber(stored[1]) > FORMAT then
  return redis.error_reply("FORMAT " .. stored[1])
end

-- Release 1 knows neither field. It has one partition, and must stop at a format that has more.
local held = tonumber(stored[10]) or (stored[5] ~= stored[8] and 1)
if held and request.partitions and held ~= request.partitions then
  return redis.error_reply("PARTITIONS " .. held)
end
local partitions = held or request.partitions
local format = (partitions or 1) == 1 and "1" or "2"

-- Redis checks maxmemory only until a script's first write. So ask once, refuse new data if it is
-- full, and open the way for heartbeats and clean-up with a write that is always allowed.
local probe = redis.pcall("HSETNX", META, "format", format)
local full = type(probe) == "table" and string.find(probe.err, "OOM") ~= nil
if full then
  redis.call("PERSIST", KEYS[2])
elseif type(probe) == "table" then
  return probe
end
if partitions and not stored[10] then
  redis.call("HSET", META, "format", format, "partitions", partitions)
end

local function refuseFull()
  return refuse("unavailable", "Redis is full. Raise its maxmemory, or keep less history.")
end

-- Without meta every cursor would reset, so finish.lua keeps a copy.
local META_COPY = PREFIX .. "meta:copy"
local copy = not stored[2] and redis.call("GET", META_COPY)
if copy then
  stored = { false, string.match(copy, "(%d+) (%d+) (%d+) (%d+) (%d+) (%d+)") }
  stored[8] = stored[5]
  redis.call("HSET", META, "epoch", stored[2], "births", 1)
  run.mustWrite = true
  reportLost("meta")
end

local meta = {
  epoch = tonumber(stored[2]),
  count = tonumber(stored[3]) or 0, -- runs that stored a message
  lastStored = tonumber(stored[4]) or 0, -- the time of the last of those
  lastRun = tonumber(stored[5]) or 0, -- the time of the last run that told anyone anything
  lastOwnRun = tonumber(stored[8]) or 0, -- the same, leaving out those of release 1
  sharedUntil = tonumber(stored[9]) or 0, -- see release-1.lua
  clock = tonumber(stored[6]) or 0, -- `now` at the last run
  offset = tonumber(stored[7]) or 0, -- how far Redis's clock has stepped back, in all
}

-- `wallClock` is for times that people see. Deadlines and leases use `now`, which goes on from
-- where it was when Redis's clock steps back. Both are milliseconds.
local time = redis.call("TIME")
local wallMicroseconds = time[1] * 1000000 + time[2]
local wallClock = math.floor(wallMicroseconds / 1000)
if wallClock + meta.offset < meta.clock then
  meta.offset = meta.clock - wallClock
  run.mustWrite = true
end
local now = wallClock + meta.offset

-- The run's time is `now` in microseconds, made to rise. A seq can be handed out twice when
-- Redis falls back to older data, but not with the same time.
local runTime = math.max(wallMicroseconds + meta.offset * 1000, meta.lastRun + 1)
local runTimeText = int(runTime)

-- The counter that orders commands must go on above those that still wait.
if copy or not meta.epoch then
  redis.call("HSET", META, "commands", runTimeText)
end
