-- The caller's side of a command.

-- Answers { from, destination, name, version, statuses }: the statuses after version `after`,
-- and at least the newest. Answers nothing for an unknown command.
function operations.statuses(id, after)
  local command = currentCommand(id)
  if not command then
    return false
  end
  local version = tonumber(redis.call("HGET", command.key, "version"))
  local count = after and math.max(1, version - after) or 1
  local statuses = table.concat(redis.call("LRANGE", PREFIX .. "status:" .. id, int(-count), -1), ",")
  run.answerBytes = run.answerBytes + #statuses
  return { command.from, command.destination, command.name, version, "[" .. statuses .. "]" }
end

-- Accepts a command, or finds the one that it repeats. Answers { version, status }.
--
-- given  { id, destination, name, from, fields, ttlMs, identity? }; `from` is "" for server code
function operations.command(given)
  local first = given.identity and redis.call("GET", PREFIX .. "ci:" .. given.identity)
  local known = first and operations.statuses(first, false)
  if known then
    run.mustWrite = true
    return { known[4], string.sub(known[5], 2, -2) }
  elseif full then
    return refuseFull()
  elseif redis.call("ZCARD", PREFIX .. "q:" .. given.destination) >= limits.queuedCommands then
    return refuse("over_limit", limits.queuedCommands .. " commands already wait for this destination (MAX_QUEUED_COMMANDS).")
  end

  local command = given
  command.key = PREFIX .. "cmd:" .. command.id
  command.expiresAt = now + command.ttlMs
  command.order = int(redis.call("HINCRBY", META, "commands", 1))
  redis.call(
    "HSET", command.key,
    "destination", command.destination,
    "from", command.from,
    "name", command.name,
    "expiresAt", int(command.expiresAt),
    "order", command.order,
    "delivery", '{"expiresAt":' .. int(command.expiresAt) .. "," .. command.fields .. "}"
  )
  if command.identity then
    redis.call("HSET", command.key, "identity", command.identity)
  end
  redis.call("ZADD", DEADLINES, int(command.expiresAt), command.id)
  return { 1, enqueue(command) }
end
