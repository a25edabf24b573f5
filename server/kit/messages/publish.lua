-- Stores messages in the order given. Answers each one's seq, negated for a duplicate.
--
-- messages  [{ topic, fields, identity }]; `identity` is absent if the sender gave no id
-- token     if given, it must not be revoked: see revocation.lua
--
-- From script.ts: limits
-- From begin.lua: full, int, notify, operations, refuseFull, run, wallClock
-- From allowances.lua: KEY_BYTES, chargeQuota, isOverQuota, refuseOverQuota
-- From interest.lua: EVERYONE, followersOf
-- From births.lua: POSITION_TTL
-- From topic.lua: append, limitsOf, loadTopic, refuseAppending
-- From repeats.lua: findRepeat, rememberId

-- The index of the first message that its payer has no room for, if any.
local function firstOverQuota(payer, messages)
  local isOver = isOverQuota(payer, limits.duplicateMs) or isOverQuota(payer, POSITION_TTL)
  for index, message in ipairs(messages) do
    local topic = loadTopic(message[1])
    -- A refusal would tell the sender of a repeat that the message was not stored.
    if
      (isOver or isOverQuota(payer, select(2, limitsOf(topic))))
      and not (message[3] and findRepeat(topic, message[2], message[3]))
    then
      return index
    end
  end
end

function operations.publish(messages, payer, token, histories)
  local refusal = token and operations.check(token) or refuseAppending(messages, histories)
  local over = not refusal and payer and firstOverQuota(payer, messages)
  if refusal or over then
    return refusal or refuseOverQuota(over)
  end
  local seqs = {}
  for index, message in ipairs(messages) do
    local name, fields, identity = unpack(message)
    local topic = loadTopic(name)
    local first = identity and findRepeat(topic, fields, identity)
    if first then
      seqs[index] = -first
      -- WAIT covers a link's own writes only, and the first try may have come by another.
      run.mustWrite = true
    else
      chargeQuota(payer, topic.seq == 0 and 3 * (KEY_BYTES + #name) or 0, POSITION_TTL)
      chargeQuota(payer, append(topic, fields), payer and select(2, limitsOf(topic)))
      seqs[index] = topic.seq
      if identity then
        rememberId(topic, fields, identity)
        chargeQuota(payer, 2 * KEY_BYTES + #identity, limits.duplicateMs)
      end
    end
  end
  return seqs
end

-- A message for chosen connections. It is passed on and not kept.
function operations.send(target, fields)
  if full then
    return refuseFull()
  end
  notify(followersOf(EVERYONE), '["direct",' .. target .. ',{"at":' .. int(wallClock) .. "," .. fields .. "}]")
end

-- A signal for a topic's subscribers. It is passed on and not kept.
function operations.signal(topic, json)
  if full then
    return refuseFull()
  end
  notify(followersOf(topic), '["signal",' .. json .. "]")
end
