// Nothing is deleted before its copy is made, and nothing changes during a change. So wherever a
// run stops, every copy of a key is the same, and the next run may move them in any direction.

import type { Partitioned } from "../redis/partitions.js";
import { PAGE, type Command, type Partition } from "./partition.js";
import { placeOfKey, placeOfTopic, topicOfMember } from "./placement.js";

interface Move {
  to: Partition;
  copy: Command[];
  remove: Command[];
}

type Targets = Partitioned<Partition>;

/** Moves those of the named keys that belong elsewhere. Answers how many. */
export async function moveKeys(
  from: Partition,
  names: string[],
  targets: Targets,
): Promise<number> {
  const moves = await Promise.all(
    names.map(async (name): Promise<Move[]> => {
      if (name.startsWith("cmd:")) return commandMoves(from, name.slice("cmd:".length), targets);
      const to = placeOfKey(name, targets);
      return to && to !== from ? keyMoves(from, to, name) : [];
    }),
  );
  await carryOut(from, moves.flat());
  return moves.filter((some) => some.length > 0).length;
}

/** Moves the members of the sorted sets that speak of many topics. */
export async function moveMembers(from: Partition, targets: Targets): Promise<void> {
  await moveSet(from, targets, "births", (topic) => topic);
  await moveSet(from, targets, "hooks:due", topicOfMember);
}

async function moveSet(
  from: Partition,
  targets: Targets,
  set: string,
  topicOf: (member: string) => string,
): Promise<void> {
  let cursor = "0";
  do {
    const [next, page] = await from.client.zscan(from.key(set), cursor, "COUNT", PAGE);
    const moves: Move[] = [];
    for (let at = 0; at < page.length; at += 2) {
      const [member, score] = page.slice(at, at + 2) as [string, string];
      // The member "" is no topic: the plan carries it.
      const to = member === "" ? undefined : placeOfTopic(topicOf(member), targets);
      if (to && to !== from) moves.push(memberMove(from, to, set, member, score));
    }
    await carryOut(from, moves);
    cursor = next;
  } while (cursor !== "0");
}

/** Only a command's record names its destination, so its statuses and deadline go with it. */
async function commandMoves(from: Partition, id: string, targets: Targets): Promise<Move[]> {
  const destination = await from.client.hget(from.key(`cmd:${id}`), "destination");
  const to = destination === null ? from : targets.ofUser(destination);
  if (to === from) return [];
  const [deadline, statuses, record] = await Promise.all([
    from.client.zscore(from.key("deadlines"), id),
    keyMoves(from, to, `status:${id}`),
    keyMoves(from, to, `cmd:${id}`),
  ]);
  const deadlines = deadline === null ? [] : [memberMove(from, to, "deadlines", id, deadline)];
  return [...statuses, ...deadlines, ...record];
}

/** None for a key that has expired since it was listed. */
async function keyMoves(from: Partition, to: Partition, name: string): Promise<Move[]> {
  const key = from.key(name);
  const [value, ttl] = await Promise.all([from.client.dumpBuffer(key), from.client.pttl(key)]);
  if (!value || ttl === -2) return [];
  // To RESTORE, 0 means for ever.
  const life = ttl === -1 ? 0 : Math.max(1, ttl);
  return [
    { to, copy: [["RESTORE", to.key(name), life, value, "REPLACE"]], remove: [["DEL", key]] },
  ];
}

function memberMove(
  from: Partition,
  to: Partition,
  set: string,
  member: string,
  score: string,
): Move {
  return {
    to,
    copy: [["ZADD", to.key(set), "GT", score, member]],
    remove: [["ZREM", from.key(set), member]],
  };
}

async function carryOut(from: Partition, moves: Move[]): Promise<void> {
  if (moves.length === 0) return;
  await Promise.all(
    [...new Set(moves.map(({ to }) => to))].map((to) =>
      to.write(moves.filter((move) => move.to === to).flatMap(({ copy }) => copy)),
    ),
  );
  await from.write(moves.flatMap(({ remove }) => remove));
}
