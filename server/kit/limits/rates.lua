-- Rate limits that hold across nodes.
--
-- rate:<name>  string: the time, in microseconds, at which that allowance is whole again
--
-- charges  [{ name, costMs, burstMs }]. An allowance refills in real time, so a cost is the time
--          it takes to earn. Either every charge is made, or none.
--
-- From begin.lua: PREFIX, int, meta, operations, wallMicroseconds

-- Answers the milliseconds to wait, or 0. With `dryRun` nothing is spent.
function operations.spend(charges, dryRun)
  local wait, wholeAt = 0, {}
  local time = wallMicroseconds + meta.offset * 1000
  for index, charge in ipairs(charges) do
    local before = tonumber(redis.call("GET", PREFIX .. "rate:" .. charge.name)) or 0
    wholeAt[index] = math.max(before, time) + charge.costMs * 1000
    wait = math.max(wait, (wholeAt[index] - time) / 1000 - charge.burstMs)
  end
  if wait > 0 or dryRun then
    return math.ceil(wait)
  end
  for index, charge in ipairs(charges) do
    local life = math.max(1, math.ceil((wholeAt[index] - time) / 1000))
    redis.call("SET", PREFIX .. "rate:" .. charge.name, int(wholeAt[index]), "PX", int(life))
  end
  return 0
end
