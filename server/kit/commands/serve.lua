-- The device's side of a command.

-- Hands the oldest waiting commands to one connection: at most `count`, and no more once they
-- make up `bytes`. Answers { deliveries, stillWaiting }.
function operations.take(owner, destination, connection, count, bytes)
  local queue = PREFIX .. "q:" .. destination
  local deliveries = {}
  while #deliveries < count and bytes > 0 do
    local id = redis.call("ZPOPMIN", queue)[1]
    if not id then
      break
    end
    local command = currentCommand(id)
    if command and command.state == "queued" then
      local claim = '["command","' .. id .. '","' .. connection .. '"]'
      redis.call("SADD", PREFIX .. "own:" .. owner, claim)
      redis.call("HSET", command.key, "owner", owner, "claim", claim)
      setStatus(command, "delivered")
      local delivery = redis.call("HGET", command.key, "delivery")
      deliveries[#deliveries + 1] = delivery
      bytes, run.answerBytes = bytes - #delivery, run.answerBytes + #delivery
    end
  end
  return { deliveries, redis.call("ZCARD", queue) }
end

-- `state` is "done", "failed" or "progress". The first final reply wins; later ones change nothing.
function operations.reply(id, state, detail)
  local command = currentCommand(id)
  if not command or command.state == "expired" then
    return refuse("not_found", "This command has expired.")
  elseif not isOpen(command) then
    return
  elseif state ~= "progress" then
    finish(command, state, detail)
  elseif full then
    return refuseFull()
  else
    setStatus(command, command.state, detail)
  end
end
