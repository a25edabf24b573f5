-- The caller's side of a command.
--
-- From script.ts: limits
-- From begin.lua: META, PREFIX, full, int, now, operations, refuse, refuseFull, reportLost, request, run, wallClock
-- From allowances.lua: KEY_BYTES, chargeQuota, isOverQuota, refuseOverQuota
-- From command.lua: DEADLINES, currentCommand, enqueue, isOpen, watch

local PAGE_BYTES = 256 * 1024
local SMALL_BYTES = 4096

local function refuseLost()
  reportLost("command")
  return refuse("not_found", "Redis has lost this command or its answer. It may have run.")
end

-- Answers { destination, name, state, schema }, or nothing for an unknown command.
function operations.describe(id)
  local command = currentCommand(id)
  return command and { command.destination, command.name, command.state, redis.call("HGET", command.key, "schema") }
end

-- Answers { from, version, first, statuses }: a page of the statuses after version `after`, from
-- version `first` on; or without `after`, the newest. Answers nothing for an unknown command.
function operations.statuses(id, after)
  local command = currentCommand(id)
  if not command then
    return false
  end
  if after and request.owner and isOpen(command) then
    watch(command)
  end
  if command.state == "queued" and not redis.call("ZSCORE", PREFIX .. "q:" .. command.destination, id) then
    reportLost("queue")
    enqueue(command)
  end
  local key = PREFIX .. "status:" .. id
  local version, kept = tonumber(redis.call("HGET", command.key, "version")), redis.call("LLEN", key)
  if kept == 0 and (command.state == "done" or command.state == "failed") then
    return refuseLost()
  elseif after == version and isOpen(command) then
    return { command.from, version, version + 1, "[]" }
  elseif kept == 0 then
    return { command.from, version, version, '[{"id":"' .. id .. '","state":"' .. command.state .. '"}]' }
  end
  local count = math.min(kept, after and math.max(1, version - after) or 1)
  local statuses, bytes = {}, 0
  while #statuses < count and bytes < PAGE_BYTES do
    local json = redis.call("LINDEX", key, int(#statuses - count))
    statuses[#statuses + 1], bytes = json, bytes + #json
  end
  run.answerBytes = run.answerBytes + bytes
  return { command.from, version, version - count + 1, "[" .. table.concat(statuses, ",") .. "]" }
end

-- Accepts a command, or finds the one that it repeats. Answers { id, version, status }; or { id }
-- if the status is large, so that the caller reads it at its user's pace.
--
-- given  { id, destination, name, schema, from, fields, ttlMs, identity? }; `from` is "" for server code
function operations.command(given, payer)
  local first = given.identity and redis.call("GET", PREFIX .. "ci:" .. given.identity)
  if first then
    run.mustWrite = true
    local command = currentCommand(first)
    if not command then
      return refuseLost()
    end
    local version, bytes = unpack(redis.call("HMGET", command.key, "version", "statusBytes"))
    local status = (tonumber(bytes) or 0) <= SMALL_BYTES and redis.call("LINDEX", PREFIX .. "status:" .. first, -1)
    return status and { first, tonumber(version), status } or { first }
  elseif full then
    return refuseFull()
  elseif redis.call("ZCARD", PREFIX .. "q:" .. given.destination) >= limits.queuedCommands then
    return refuse("over_limit", limits.queuedCommands .. " commands already wait for this destination (MAX_QUEUED_COMMANDS).")
  elseif isOverQuota(payer, given.ttlMs + limits.statusMs) then
    return refuseOverQuota()
  end
  chargeQuota(payer, 8 * KEY_BYTES + #given.fields, given.ttlMs + limits.statusMs)

  local command = given
  command.key = PREFIX .. "cmd:" .. command.id
  command.expiresAt = now + command.ttlMs
  command.order = int(redis.call("HINCRBY", META, "commands", 1))
  redis.call(
    "HSET", command.key,
    "destination", command.destination,
    "from", command.from,
    "name", command.name,
    "schema", command.schema,
    "expiresAt", int(command.expiresAt),
    "order", command.order,
    "delivery", '{"expiresAt":' .. int(wallClock + command.ttlMs) .. "," .. command.fields .. "}"
  )
  if command.identity then
    redis.call("HSET", command.key, "identity", command.identity)
  end
  redis.call("ZADD", DEADLINES, int(command.expiresAt), command.id)
  return { command.id, 1, enqueue(command) }
end
