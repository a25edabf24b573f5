-- A sign-in is one browser's chain of refresh cookies.
--
-- signin:<id>              hash: user, guest, group, started, generation; `revoked`; and `unseen`,
--                          the newest generation while nothing shows that it has arrived
-- grace:<id>:<generation>  string: that cookie was used a moment ago, and still works
-- signins:new:<group>      sorted set: id -> last use, for those that were never refreshed
-- signins:used:<group>     the same for the others, which so are safe from a device that signs in
--                          for each token. A group is an account, or the address of guests.
--
-- terms  { lifeMs, graceMs, tokenMs, most }
--
-- From begin.lua: PREFIX, full, int, operations, quote, refuse, refuseFull, runTimeText
-- From topic.lua: announce
-- From revocation.lua: isRevoked, lastRevocation, refuseRevoked

-- Puts a sign-in at the end of its group's list, and ends the least recently used past `most`.
local function enlist(kind, group, id, terms)
  local list = PREFIX .. "signins:" .. kind .. group
  redis.call("ZADD", list, runTimeText, id)
  redis.call("PEXPIRE", list, int(terms.lifeMs))
  redis.call("PEXPIRE", PREFIX .. "signin:" .. id, int(terms.lifeMs))
  if redis.call("ZCARD", list) > terms.most then
    redis.call("DEL", PREFIX .. "signin:" .. redis.call("ZPOPMIN", list)[1])
  end
end

-- Answers its first token's `issued`.
function operations.signIn(id, user, guest, group, terms)
  if full then
    return refuseFull()
  end
  local started = lastRevocation(user) + 1
  redis.call(
    "HSET", PREFIX .. "signin:" .. id,
    "user", user, "guest", guest and 1 or 0, "group", group, "started", int(started), "generation", 1
  )
  enlist("new:", group, id, terms)
  return started
end

-- Its tokens end even if its record has gone. Nodes then search all their users for it.
-- Answers its user, or "".
function operations.signOut(id, tokenMs)
  local user, group = unpack(redis.call("HMGET", PREFIX .. "signin:" .. id, "user", "group"))
  redis.call("DEL", PREFIX .. "signin:" .. id)
  if group then
    redis.call("ZREM", PREFIX .. "signins:new:" .. group, id)
    redis.call("ZREM", PREFIX .. "signins:used:" .. group, id)
  end
  if redis.call("SET", PREFIX .. "ended:" .. id, user or "", "NX", "PX", int(tokenMs)) then
    announce("kit:control", "logout", quote({ user = user or nil, signIn = id }))
  end
  return redis.call("GET", PREFIX .. "ended:" .. id)
end

-- Answers { user, guest, generation }.
function operations.signedIn(id)
  local user, guest, started, generation, revoked =
    unpack(redis.call("HMGET", PREFIX .. "signin:" .. id, "user", "guest", "started", "generation", "revoked"))
  if not user then
    return refuse("unauthenticated", "This sign-in has ended. Sign in again.")
  elseif revoked or isRevoked(user, tonumber(started), false) then
    return refuseRevoked()
  end
  return { user, tonumber(guest), tonumber(generation) }
end

-- Trades a cookie for the next. Answers { generation, issued }.
function operations.rotate(id, generation, terms)
  local found = operations.signedIn(id)
  if found.err then
    return found
  end
  local user, _, newest = unpack(found)
  local key, grace = PREFIX .. "signin:" .. id, PREFIX .. "grace:" .. id .. ":" .. int(generation)
  local group, unseen = unpack(redis.call("HMGET", key, "group", "unseen"))
  local issued = lastRevocation(user) + 1
  -- A later generation than Redis knows is genuine, as cookies are signed: Redis fell back.
  if generation >= newest then
    group = group or "user:" .. user
    redis.call("HSET", key, "generation", int(generation + 1), "unseen", int(generation + 1), "group", group)
    redis.call("SET", grace, 1, "PX", int(terms.graceMs))
    redis.call("ZREM", PREFIX .. "signins:new:" .. group, id)
    enlist("used:", group, id, terms)
    return { generation + 1, issued }
  end
  -- Neither the next cookie nor its token has been used, so the answer that held them was lost.
  local answerWasLost = generation + 1 == newest and tonumber(unseen) == newest
  if answerWasLost or redis.call("EXISTS", grace) == 1 then
    return { newest, issued }
  end
  operations.signOut(id, terms.tokenMs)
  return refuse("revoked", "A refresh cookie was used twice, so this sign-in has ended. Sign in again.")
end
