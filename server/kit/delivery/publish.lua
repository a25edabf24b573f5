-- Stores messages in the order given. Answers each one's seq, negated for a duplicate.
--
-- messages  [{ topic, fields, identity }]; `identity` is absent if the sender gave no id
-- d:<identity>  string: the seq that this sender's id got on this topic

function operations.publish(messages)
  if full then
    return refuseFull()
  end
  local seqs = {}
  for index, message in ipairs(messages) do
    local topic, fields, identity = unpack(message)
    local first = identity and redis.call("GET", PREFIX .. "d:" .. identity)
    if first then
      seqs[index] = -tonumber(first)
      -- WAIT covers a link's own writes only, and the first try may have come by another.
      run.mustWrite = true
    else
      seqs[index] = append(topic, fields)
      if identity then
        redis.call("SET", PREFIX .. "d:" .. identity, int(seqs[index]), "PX", int(limits.duplicateMs))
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
  signal('["direct",' .. target .. ',{"at":' .. int(now) .. "," .. fields .. "}]")
end
