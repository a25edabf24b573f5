-- Tokens that are signed and unexpired, and still must not pass.
--
-- revoked:<user>  string: when the user was last revoked, in microseconds
-- ended:<signIn>  string: this sign-in is over; kept while its tokens live

-- The mark plus a microsecond for each call, so that within one run too a token is issued either
-- before a revocation or after it.
local ticks = 0
local function tick()
  ticks = ticks + 1
  return mark + ticks
end

-- `issued` is in microseconds; `signIn` is false for a token that the kit did not issue.
local function isRevoked(user, issued, signIn)
  local revoked = redis.call("GET", PREFIX .. "revoked:" .. user)
  return (revoked and issued <= tonumber(revoked))
    or (signIn and redis.call("EXISTS", PREFIX .. "ended:" .. signIn) == 1)
end

local function refuseRevoked()
  return refuse("revoked", "This token was revoked. Sign in again.")
end

function operations.revoke(user, keepMs)
  local revoked = int(tick())
  redis.call("SET", PREFIX .. "revoked:" .. user, revoked, "PX", int(keepMs))
  announce("kit:control", "revoke", '{"user":' .. quote(user) .. ',"mark":' .. revoked .. "}")
end

-- token  [user, issued, signIn]
function operations.check(token)
  if isRevoked(unpack(token)) then
    return refuseRevoked()
  end
end

-- Lets a connection in and records it. `limit` is false for a user who has none.
function operations.admit(token, owner, claim, limit)
  if isRevoked(unpack(token)) then
    return refuseRevoked()
  end
  local key = PREFIX .. "c:" .. token[1]
  if limit and redis.call("HLEN", key) >= limit then
    -- Those of a node that has missed a heartbeat may be the very ones that are coming back.
    local live = 0
    for _, json in ipairs(redis.call("HVALS", key)) do
      local holder = cjson.decode(json).owner
      live = live + ((holder == owner or silenceOf(holder) < limits.missedBeatMs) and 1 or 0)
    end
    if live >= limit then
      return refuse("over_limit", "This user already has " .. limit .. " connections (MAX_CONNECTIONS_PER_USER).")
    end
  end
  operations.hold(owner, { claim })
end
