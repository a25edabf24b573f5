-- Tokens that are signed and unexpired, and still must not pass.
--
-- revoked:<user>  string: when the user was last revoked, in microseconds. It only rises.
-- ended:<signIn>  string: its user, if known. This sign-in is over; kept while its tokens live
-- untagged:<user> sorted set: tags' topics, by when the user was last removed, in microseconds
--
-- token  [user, issued, signIn, generation]. The last two are false unless the kit issued it, and
--        then `issued` is just after the last revocation before it, so that no clock matters.
--
-- From begin.lua: PREFIX, int, operations, quote, refuse, wallMicroseconds
-- From topic.lua: announce

-- The longest that an operation takes to get here, in microseconds.
local TRANSIT = 5000000

local function lastRevocation(user)
  return tonumber(redis.call("GET", PREFIX .. "revoked:" .. user)) or 0
end

local function isRevoked(user, issued, signIn)
  local revoked = lastRevocation(user)
  return (revoked > 0 and issued <= revoked)
    or (signIn and redis.call("EXISTS", PREFIX .. "ended:" .. signIn) == 1)
end

local function refuseRevoked(hint)
  return refuse("revoked", "This token was revoked. Sign in again." .. (hint or ""))
end

-- Why signing in again may not help, where the token is another issuer's.
local function hintAtDate(user, issued)
  if issued == 0 then
    return " It has no iat, so it cannot show that it is newer than the revocation."
  end
  local seconds = math.floor((lastRevocation(user) - issued) / 1000000)
  return " Its iat is " .. int(seconds) .. " s before the revocation."
    .. " If your provider dates new tokens back, set JWT_BACKDATED_SECONDS."
end

-- `sentAt` is the caller's clock, by which tokens are judged. Redis's counts only if it agrees.
function operations.revoke(user, sentAt, keepMs)
  local agrees = wallMicroseconds > sentAt and wallMicroseconds < sentAt + TRANSIT
  local revoked = int(math.max(agrees and wallMicroseconds or sentAt, lastRevocation(user) + 1))
  redis.call("SET", PREFIX .. "revoked:" .. user, revoked, "PX", int(keepMs))
  -- Each sign-in is told too, or an eviction of that one key would bring them all back.
  for _, kind in ipairs({ "new:", "used:" }) do
    for _, id in ipairs(redis.call("ZRANGE", PREFIX .. "signins:" .. kind .. "user:" .. user, 0, -1)) do
      if redis.call("EXISTS", PREFIX .. "signin:" .. id) == 1 then
        redis.call("HSET", PREFIX .. "signin:" .. id, "revoked", 1)
      end
    end
  end
  -- A guest's one sign-in has the guest's id.
  if redis.call("HGET", PREFIX .. "signin:" .. user, "user") == user then
    redis.call("HSET", PREFIX .. "signin:" .. user, "revoked", 1)
  end
  announce("kit:control", "revoke", '{"user":' .. quote(user) .. ',"mark":' .. revoked .. "}")
  return tonumber(revoked)
end

function operations.lastRevocation(user)
  return lastRevocation(user)
end

-- Revocations and logouts are made in the first partition, and copied to the others.
function operations.copyRevocation(user, revoked, keepMs)
  redis.call("SET", PREFIX .. "revoked:" .. user, int(math.max(revoked, lastRevocation(user))), "PX", int(keepMs))
end

function operations.copyLogout(signIn, keepMs)
  redis.call("SET", PREFIX .. "ended:" .. signIn, "", "PX", int(keepMs))
end

function operations.untag(user, topic, mark, keepMs)
  local key = PREFIX .. "untagged:" .. user
  redis.call("ZADD", key, "GT", int(mark), topic)
  redis.call("ZREMRANGEBYSCORE", key, "-inf", int(mark - keepMs * 1000))
  redis.call("PEXPIRE", key, int(keepMs))
end

-- The topics whose tags a token of this date has lost.
function operations.untagged(user, dated)
  return redis.call("ZRANGEBYSCORE", PREFIX .. "untagged:" .. user, int(dated), "+inf")
end

function operations.control(event, json)
  announce("kit:control", event, json)
end

function operations.check(token)
  local user, issued, signIn, generation = unpack(token)
  if isRevoked(user, issued, signIn) then
    return refuseRevoked(not signIn and hintAtDate(user, issued))
  end
  -- The token came with a refresh cookie, which has therefore arrived: see sign-ins.lua.
  if generation and tonumber(redis.call("HGET", PREFIX .. "signin:" .. signIn, "unseen")) == generation then
    redis.call("HDEL", PREFIX .. "signin:" .. signIn, "unseen")
  end
end
