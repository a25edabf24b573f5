-- Lets nodes and workers of release 1 run beside this one. They tell each other everything through
-- the adapter's stream, in entries that pose as Socket.IO's serverSideEmit.
--
-- From script.ts: limits
-- From begin.lua: META, int, meta, now, run, runTimeText
-- From adapter.lua: STREAM, addToStream
-- From interest.lua: EVERYONE, feedOf, followersOf
-- From feeds.lua: addToFeed

local SHARED_ENTRY = '^{"packet":%["kit:feed",{"epoch":(%d+),"count":(%d+),"mark":(%d+),"stamp":(%d+),"previous":(%d+)},(.*)%]}$'
local MAX_SEARCHED = 1000

-- What release 1 has written since this release's last run, the newest first; nil if a part is gone.
local function unrelayedEntries()
  local found, before, expected = {}, "+", meta.lastRun
  for _ = 1, MAX_SEARCHED do
    local entry = redis.call("XREVRANGE", STREAM, before, "-", "COUNT", 1)[1]
    if not entry then
      return nil
    end
    before = "(" .. entry[1]
    local parts = { string.match(entry[2][8] or "", SHARED_ENTRY) }
    if parts[1] and tonumber(parts[4]) ~= expected then
      return nil
    elseif parts[1] then
      found[#found + 1], expected = parts, tonumber(parts[5])
      if expected == meta.lastOwnRun then
        return found
      end
    end
  end
end

-- Before anything else in a run, so that each feed keeps the order in which things happened.
if meta.lastRun ~= meta.lastOwnRun then
  local entries = unrelayedEntries()
  for owner in string.gmatch(followersOf(EVERYONE), "%S+") do
    for index = entries and #entries or 0, 1, -1 do
      addToFeed(owner, table.concat(entries[index], ",", 1, 3), entries[index][4], entries[index][6])
    end
    if not entries then
      feedOf(owner).last, run.tellEveryone = "0", true
    end
  end
  -- Its nodes write a heartbeat each second, so this lasts for as long as one of them is registered.
  meta.sharedUntil, run.mustWrite = now + 2 * limits.leaseMs, true
  redis.call("HSET", META, "sharedUntil", int(meta.sharedUntil))
end

-- The last field tells nodes of this release that their feeds have it already.
local function writeForRelease1()
  if now < meta.sharedUntil then
    local data = string.format(
      '{"packet":["kit:feed",{"epoch":%.0f,"count":%.0f,"mark":%.0f,"stamp":%s,"previous":%.0f},[',
      meta.epoch, meta.count, meta.lastStored, runTimeText, meta.lastRun
    ) .. table.concat(run.messages, ",") .. "],[" .. table.concat(run.notices, ",") .. "]]}"
    addToStream(#data, "uid", "emitter", "nsp", "/", "type", "9", "data", data, "relayed", "1")
  end
end
