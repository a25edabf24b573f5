-- The stream of Socket.IO's adapter, which every node reads.
--
-- From begin.lua: META, PREFIX, SHARED_TTL, full, int, operations, refuseFull

local STREAM = PREFIX .. "stream"
local SEGMENT_BYTES = 16 * 1024 * 1024
local ENTRY_OVERHEAD = 1024

-- Keeps between one and two segments. The adapter's own trim counts entries, whatever their size.
local function addToStream(bytes, ...)
  local id = redis.call("XADD", STREAM, "*", ...)
  redis.call("PEXPIRE", STREAM, int(SHARED_TTL))
  if redis.call("HINCRBY", META, "segmentBytes", int(bytes + ENTRY_OVERHEAD)) > SEGMENT_BYTES then
    redis.call("XTRIM", STREAM, "MINID", redis.call("HGET", META, "segmentStart") or "0")
    redis.call("HSET", META, "segmentStart", id, "segmentBytes", 0)
  end
  return id
end

-- An entry that the adapter itself wants written, for a plain io.emit().
function operations.relay(fields)
  if full then
    return refuseFull()
  end
  return addToStream(#fields[#fields], unpack(fields))
end

-- Does nothing. Like a read, it is answered once the caller has applied every revocation so far.
function operations.barrier() end
