-- A sign-in is one browser's chain of refresh cookies.
--
-- signin:<id>              hash: user, guest, started, generation
-- grace:<id>:<generation>  string: that cookie was used a moment ago, and still works
--
-- times  { lifeMs, graceMs, tokenMs }

-- Answers the time at which its first token is issued.
function operations.signIn(id, user, guest, times)
  if full then
    return refuseFull()
  end
  local key, started = PREFIX .. "signin:" .. id, tick()
  redis.call("HSET", key, "user", user, "guest", guest and 1 or 0, "started", int(started), "generation", 1)
  redis.call("PEXPIRE", key, int(times.lifeMs))
  return started
end

function operations.signOut(id, times)
  local user = redis.call("HGET", PREFIX .. "signin:" .. id, "user")
  if user then
    redis.call("DEL", PREFIX .. "signin:" .. id)
    redis.call("SET", PREFIX .. "ended:" .. id, 1, "PX", int(times.tokenMs))
    announce("kit:control", "logout", quote({ user = user, signIn = id }))
  end
end

-- Answers { user, guest, generation }.
function operations.signedIn(id)
  local key = PREFIX .. "signin:" .. id
  local user, guest, started, generation = unpack(redis.call("HMGET", key, "user", "guest", "started", "generation"))
  if not user then
    return refuse("unauthenticated", "This sign-in has ended. Sign in again.")
  elseif isRevoked(user, tonumber(started), false) then
    return refuseRevoked()
  end
  return { user, tonumber(guest), tonumber(generation) }
end

-- Trades a cookie for the next. Answers { generation, issued }.
function operations.rotate(id, generation, times)
  local found = operations.signedIn(id)
  if found.err then
    return found
  end
  local key, grace = PREFIX .. "signin:" .. id, PREFIX .. "grace:" .. id .. ":" .. int(generation)
  -- A later generation than Redis knows is genuine, as cookies are signed: Redis fell back.
  if generation >= found[3] then
    redis.call("HSET", key, "generation", int(generation + 1))
    redis.call("PEXPIRE", key, int(times.lifeMs))
    redis.call("SET", grace, 1, "PX", int(times.graceMs))
    return { generation + 1, tick() }
  elseif redis.call("EXISTS", grace) == 1 then
    return { found[3], tick() }
  end
  operations.signOut(id, times)
  return refuse("revoked", "A refresh cookie was used twice, so this sign-in has ended. Sign in again.")
end
