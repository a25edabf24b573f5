-- The device's side of a command.
--
-- From script.ts: limits
-- From begin.lua: PREFIX, full, operations, refuse, refuseFull, run
-- From allowances.lua: chargeQuota, isOverQuota, refuseOverQuota
-- From interest.lua: QUEUE, follow
-- From command.lua: currentCommand, finish, isOpen, lifeOf, setStatus, watch
-- From command-send.lua: SMALL_BYTES

-- Hands the oldest waiting commands to one connection: at most `count`, and no more once they
-- make up `bytes`. Answers { deliveries, stillWaiting }, each delivery as { json, schema }.
function operations.take(owner, destination, connection, count, bytes)
  local queue = PREFIX .. "q:" .. destination
  local deliveries = {}
  follow(QUEUE .. destination)
  while #deliveries < count and bytes > 0 do
    local id = redis.call("ZPOPMIN", queue)[1]
    if not id then
      break
    end
    local command = currentCommand(id)
    if command and command.state == "queued" then
      local holding = '["command","' .. id .. '","' .. connection .. '"]'
      redis.call("SADD", PREFIX .. "own:" .. owner, holding)
      redis.call("HSET", command.key, "owner", owner, "claim", holding)
      setStatus(command, "delivered")
      watch(command)
      local delivery = redis.call("HMGET", command.key, "delivery", "schema")
      deliveries[#deliveries + 1] = delivery
      bytes, run.answerBytes = bytes - #delivery[1], run.answerBytes + #delivery[1]
    end
  end
  return { deliveries, redis.call("ZCARD", queue) }
end

-- `state` is "done", "failed" or "progress". The first final reply wins; later ones change nothing.
function operations.reply(id, state, detail, payer)
  local command = currentCommand(id)
  if not command or command.state == "expired" then
    return refuse("not_found", "This command has expired.")
  elseif not isOpen(command) then
    return
  elseif state == "progress" and full then
    return refuseFull()
  end
  local life = state == "progress" and lifeOf(command) or limits.statusMs
  -- A short final reply always passes: its sender has paid for the record, and must learn the end.
  if (state == "progress" or #detail > SMALL_BYTES) and isOverQuota(payer, life) then
    return refuseOverQuota()
  end
  chargeQuota(payer, #detail, life)
  if state == "progress" then
    setStatus(command, command.state, detail)
  else
    finish(command, state, detail)
  end
end
