// Arguments for every Lua operation, at their edges, and a partition that holds something for each to find.

import fc from "fast-check";
import { MAX_BATCH, MAX_NAME_BYTES } from "../../../protocol/kit/limits.js";
import { holdingOf } from "../../../server/kit/leases/holdings.js";
import { fieldsOf } from "../../../server/kit/messages/publisher.js";
import type { Operation } from "../../../server/kit/redis/operations.js";

export const OWNER = "owner";
/** Small, so that a few calls reach each limit and pass it. */
export const LIMITS = {
  HISTORY_SIZE: "3",
  HISTORY_BYTES: "1000",
  MAX_QUEUED_COMMANDS: "3",
  MAX_STORED_BYTES: "4000",
};

const FIELDS = fieldsOf("id", "any", "1", "otter");
/** What a message with those fields takes in history. */
const ENTRY_BYTES = `${"0".repeat(16)} ${"0".repeat(16)} {"seq":1,"at":${Date.now()},${FIELDS}}`
  .length;

const { constantFrom: oneOf, record, tuple } = fc;
const list = (item) => fc.array(item, { maxLength: 2 });
const around = (limit) => [limit - 1, limit, limit + 1];

const count = oneOf(0, 1, ...around(3), ...around(MAX_BATCH), Number.MAX_SAFE_INTEGER);
const version = count.map(String);
const bytes = oneOf(0, 1, ...around(ENTRY_BYTES), ...around(2 * ENTRY_BYTES), 2 ** 22);
const ms = oneOf(0, 1, 60_000, 2 ** 31);
const time = oneOf(0, 1, Date.now(), Date.now() * 1000, Number.MAX_SAFE_INTEGER);
const flag = fc.boolean();
const topic = oneOf("room:a", "room:a", "room:stream", "room:none", "x".repeat(MAX_NAME_BYTES));
const user = oneOf("otter", "lamp");
const payer = oneOf("otter", false);
const owner = oneOf(OWNER, "dead");
const id = oneOf("a", "b", "none");
const json = oneOf("null", '{"state":"done"}');
const fields = oneOf(FIELDS, fieldsOf("id", "any", `"${"x".repeat(1000)}"`, null));
const token = tuple(user, time, oneOf("a", false), oneOf(false, 0, 1));
const terms = record({ lifeMs: ms, graceMs: ms, tokenMs: ms, most: count });
const profiles = list(oneOf(false, "1 {}", "2 null"));
const HOLDINGS = [
  holdingOf("connection", "otter", "a", "node", 1),
  holdingOf("member", "room:a", "otter", "a", 1),
  holdingOf("command", "a", "a"),
  holdingOf("stream", "room:stream", "a"),
];
const holdings = list(oneOf(...HOLDINGS));
const newCommand = (id) => ({
  id,
  identity: id,
  destination: "lamp",
  name: "echo",
  schema: "",
  from: "otter",
  fields: `"id":"${id}"`,
  ttlMs: 60_000,
});
const newNode = (id, owner) => ({ id, owner, url: "", state: "ready", connections: 0 });

/** `positions` are real ones of room:a. */
export function argumentsOf(positions = []): Record<Operation, fc.Arbitrary<unknown[]>> {
  const position = fc.oneof(
    oneOf({ epoch: -1, seq: 0, time: 0 }, ...positions),
    record({ epoch: oneOf(-1, 0, positions[0]?.epoch ?? 1), seq: count, time }),
  );
  const page = (more) =>
    record({ limit: count, bytes, ...more }, { requiredKeys: ["limit", "bytes"] });
  return {
    publish: tuple(
      list(fc.oneof(tuple(topic, fields), tuple(topic, fields, id))),
      payer,
      fc.option(token, { nil: false }),
    ),
    publishVersioned: tuple(
      list(
        tuple(
          topic,
          fc.option(fields, { nil: false }),
          version,
          version,
          fc.option(version, { nil: false }),
          flag,
        ),
      ),
    ),
    auditOutbox: tuple(count),
    confirmOutbox: tuple(oneOf("0", "a"), oneOf("0", "a"), version, list(oneOf("room:a", "1"))),
    send: tuple(json, fields),
    signal: tuple(topic, json),
    read: tuple(topic, page({ since: position, last: count, follow: flag })),
    readBack: tuple(topic, page({ to: position })),
    isFollowed: tuple(topic),
    unfollow: tuple(list(topic)),
    relay: tuple(tuple(oneOf("data"), json)),
    barrier: tuple(),
    openStream: tuple(topic, id),
    writeStream: tuple(topic, id, count, oneOf("piece", "end"), json),
    cancelStream: tuple(topic),
    members: tuple(topic, oneOf("", "otter"), count),
    connections: tuple(user),
    takeHooks: tuple(count, ms),
    settleHook: tuple(oneOf('["room:a","otter"]'), id, count, fc.option(ms, { nil: false })),
    command: tuple(
      tuple(id, ms).map(([id, ttlMs]) => ({ ...newCommand(id), ttlMs })),
      payer,
    ),
    describe: tuple(id),
    statuses: tuple(id, fc.option(count, { nil: false })),
    take: tuple(owner, user, id, count, bytes),
    reply: tuple(
      id,
      oneOf("progress", "done", "failed"),
      oneOf("", ...around(4096).map((size) => ',"result":1'.padEnd(size))),
      payer,
    ),
    stopServing: tuple(list(user)),
    beginCall: tuple(id, id, id, payer, oneOf(0, 1, Number.MAX_SAFE_INTEGER)),
    readCall: tuple(id),
    finishCall: tuple(id, id, json, payer),
    releaseCall: tuple(id, id),
    beat: tuple(time, time, oneOf("0", "1-1")),
    sweep: tuple(time),
    leave: tuple(),
    register: tuple(
      tuple(id, owner).map(([id, owner]) => newNode(id, owner)),
      flag,
    ),
    nodes: tuple(),
    admit: tuple(user, owner, oneOf(...HOLDINGS), fc.option(count, { nil: false })),
    hold: tuple(owner, holdings, profiles),
    renew: tuple(owner, holdings, profiles),
    drop: tuple(owner, holdings),
    holdings: tuple(owner),
    check: tuple(token),
    revoke: tuple(user, time, ms),
    lastRevocation: tuple(user),
    copyRevocation: tuple(user, time, ms),
    untag: tuple(user, topic, time, ms),
    untagged: tuple(user, time),
    copyLogout: tuple(id, ms),
    control: tuple(id, json),
    signIn: tuple(id, user, flag, user, terms),
    signedIn: tuple(id),
    rotate: tuple(id, count, terms),
    signOut: tuple(id, ms),
    spend: tuple(list(record({ name: id, costMs: ms, burstMs: ms })), flag),
  };
}

/** Stores some of everything. Returns the positions in room:a. */
export async function furnish(store) {
  const terms = { lifeMs: 60_000, graceMs: 1000, tokenMs: 1000, most: 3 };
  const calls = [
    ["beat", 0, 0, "0"],
    ["register", newNode("a", OWNER), true],
    ["publish", ["a", "b"].map((id) => ["room:a", FIELDS, id]), "otter"],
    ["publishVersioned", [["room:a", FIELDS, "1", "0", "1", false]]],
    ["openStream", "room:stream", "a"],
    ["command", newCommand("a"), "otter"],
    ["command", newCommand("b"), "otter"],
    ["take", OWNER, "lamp", "a", 1, 1],
    ["hold", OWNER, HOLDINGS, [false, "1 {}", false, false]],
    ["beginCall", "a", "a", "a", "otter", 0],
    ["signIn", "a", "otter", false, "otter", terms],
    ["spend", [{ name: "a", costMs: 60_000, burstMs: 60_000 }], false],
    ...[1, 2, 3].map((last) => ["read", "room:a", { last, limit: 1, bytes: 1, follow: true }]),
  ];
  const answers = await Promise.all(calls.map((call) => store.ask(...call)));
  return answers.slice(-3).map(([epoch, seq, time]) => ({ epoch, seq, time: Number(time) }));
}
