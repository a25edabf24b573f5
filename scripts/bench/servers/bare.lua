-- The commands that the kit's script runs to publish, with none of its checks, numbering or chaining.
-- ARGV: a topic and a message's JSON, for each message.
local meta = KEYS[1]
redis.call("HMGET", meta, "format", "epoch", "count", "mark", "stamp", "clock", "offset", "ownStamp", "sharedUntil", "partitions")
redis.call("HSETNX", meta, "format", "1")
local time = redis.call("TIME")
local stamp = time[1] .. time[2]
local messages = {}
for index = 1, #ARGV, 2 do
  local topic, json = ARGV[index], ARGV[index + 1]
  local history = "{bare}:h:" .. topic
  redis.call("GET", "{bare}:t:" .. topic)
  redis.call("RPUSH", history, stamp .. " " .. json)
  redis.call("SET", "{bare}:t:" .. topic, stamp, "PX", "2592000000")
  redis.call("PEXPIRE", history, "86400000")
  redis.call("HGET", "{bare}:interest", topic)
  messages[#messages + 1] = json
end
redis.call("RPUSH", "{bare}:log", stamp)
redis.call("HSET", meta, "count", stamp, "mark", stamp, "stamp", stamp, "ownStamp", stamp, "clock", stamp, "offset", "0")
redis.call("SET", "{bare}:meta:copy", stamp, "PX", "3024000000")
redis.call("HGET", "{bare}:interest", "feed")
redis.call("HSET", "{bare}:interest", "feed", stamp)
return table.concat(messages, ",")
