import { expect } from "vitest";
import { startRedis } from "../../../cli/launcher/redis.js";
import { Bed, range, test } from "../../../e2e/support/server/bed.js";

const note = (topic, n) => ({ topic, event: "any", data: n, id: `n${n}` });
const resetsOf = (client, topic) => client.batchesOf(topic).filter(({ reset }) => reset).length;

async function leaveWithCursor(bed, user, topic) {
  const client = await bed.connect(user, { topic });
  client.socket.close();
  const since = client.cursor(topic);
  return async () => {
    const returned = await bed.connect(user, { since: { [topic]: since } });
    if (!topic.startsWith("user:")) await returned.do("subscribe", { topic, since });
    return returned;
  };
}

test.for(["volatile-lru", "allkeys-lru"])(
  "under %s, one who left an empty topic gets its messages or a reset",
  async (policy) => {
    const args = ["--appendonly", "no", "--maxmemory", "8mb", "--maxmemory-policy", policy];
    const redis = await startRedis({ args });
    const bed = new Bed(redis.url);
    try {
      const node = await bed.node();
      const users = range(20).map((n) => `user-${n}`);
      const returns = [];
      for (const user of users) returns.push(await leaveWithCursor(bed, user, `user:${user}`));
      for (const user of users)
        for (const n of range(3)) await node.publish(`user:${user}`, "any", n);

      const topicKeys = async () => (await bed.keys()).filter((key) => /^[th]:user:/.test(key));
      for (let n = 0; (await topicKeys()).length > 10; n++) {
        await bed.redis.set(`filler:${n}`, "x".repeat(100_000), "EX", 600).catch(() => {});
      }
      await bed.redis.config("SET", "maxmemory", 0);
      await expect.poll(async () => (await bed.http("/readyz")).status).toBe(200);

      for (const [index, user] of users.entries()) {
        const client = await returns[index]();
        const got = resetsOf(client, `user:${user}`) > 0 ? "reset" : client.data(`user:${user}`);
        expect(["reset", [0, 1, 2]]).toContainEqual(got);
      }
    } finally {
      await bed.close();
      await redis.stop();
    }
  },
);

test("a topic whose position is lost goes on counting", async ({ bed }) => {
  const node = await bed.node();
  for (const n of range(5)) await node.publish("room:a", "any", n);
  await bed.redis.del(`${bed.prefix}t:room:a`);
  for (const n of range(2, 5)) await node.publish("room:a", "any", n);

  const { body } = await bed.http("/api/history?topic=room:a");
  expect(body.messages.map(({ seq }) => seq)).toEqual(range(7, 1));
  expect((await bed.http("/metrics")).body).toContain("kit_lost_keys_total 1");
});

// Each kind of key, and who may be reset when it goes.
const KINDS = {
  meta: [],
  "meta:copy": [],
  log: [],
  interest: [],
  "feed:": [],
  births: ["quiet"],
  "t:room:a": [],
  "h:room:a": ["away"],
  "i:room:a": [],
  "d:": [],
  "t:kit:control": [],
  "h:kit:control": [],
  "t:presence:room:a": [],
  "h:presence:room:a": [],
  "p:room:a": [],
  "pc:room:a": [],
  "c:": [],
  "own:": [],
  leases: [],
  nodes: [],
  leaving: [],
  "stored:": [],
  "q:": [],
  "ci:": [],
  "status:": [],
  deadlines: [],
};

test.concurrent.for(Object.entries(KINDS))(
  "when %s is lost, nothing else is",
  async ([kind, expectedResets], { bed, expect }) => {
    const [a, b] = [await bed.node(), await bed.node()];
    const live = await bed.connect("live", { topic: "room:a", node: b });
    await a.revoke("nobody");
    await live.do("publish", [note("room:a", 0), note("room:b", 0)]);
    const away = await leaveWithCursor(bed, "away", "room:a");
    const bystander = await leaveWithCursor(bed, "bystander", "room:b");
    const quiet = await leaveWithCursor(bed, "quiet", "public:quiet");
    await live.do("publish", [note("room:a", 1), note("room:b", 1)]);
    const order = { destination: "lamp", command: "double", args: 2, id: "once" };
    const { id } = await live.do("command", { ...order, wait: 0 });

    const isOfKind = (key) => (kind.endsWith(":") ? key.startsWith(kind) : key === kind);
    await expect.poll(async () => (await bed.keys()).some(isOfKind)).toBe(true);
    await bed.redis.del((await bed.keys()).filter(isOfKind).map((key) => bed.prefix + key));

    const clients = { away: await away(), bystander: await bystander(), quiet: await quiet() };
    if (!kind.startsWith("h:room")) await live.do("publish", note("room:a", 1));
    await live.do("publish", note("room:a", 2));
    await expect.poll(() => live.data("room:a")).toEqual([0, 1, 2]);
    await expect.poll(() => clients.away.data("room:a").at(-1)).toBe(2);
    const reset = Object.entries({ live, ...clients })
      .filter(([, client]) => client.batches.some((batch) => batch.reset))
      .map(([name]) => name);
    expect(reset).toEqual(expectedResets);
    if (!reset.includes("away")) expect(clients.away.data("room:a")).toEqual([1, 2]);
    expect(clients.bystander.data("room:b")).toEqual([1]);

    const lamp = await bed.connect("lamp", { claims: { roles: ["device"] } });
    lamp.socket.on("command", (given) => lamp.socket.emit("reply", { id: given.id, result: 4 }));
    await lamp.do("serve", {});
    const status = async () => (await bed.http(`/api/commands/${id}`, { user: "live" })).body;
    await expect.poll(status).toEqual({ id, state: "done", result: 4 });

    const members = async () => (await a.presence("room:a")).members;
    await expect.poll(members, { timeout: 20_000 }).toEqual([
      { user: "away", connections: 1 },
      { user: "live", connections: 1 },
    ]);
    await expect.poll(() => a.connections("live")).toHaveLength(1);
    await expect.poll(() => a.nodes()).toHaveLength(2);
  },
);

test("a caller who waits for a command that is lost is told so", async ({ bed }) => {
  const node = await bed.node();
  const waiting = node.command("lamp", "double", 2, { wait: 25 });
  const record = async () => (await bed.keys()).find((key) => key.startsWith("cmd:"));
  await expect.poll(record).toBeDefined();
  await bed.redis.del(bed.prefix + (await record()));

  await expect(waiting).rejects.toMatchObject({ code: "not_found" });
});
