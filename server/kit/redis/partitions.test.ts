import slotOf from "cluster-key-slot";
import { expect } from "vitest";
import { TcpProxy } from "../../../e2e/support/proxy.js";
import { range, refusal, test } from "../../../e2e/support/server/bed.js";
import { partitionOfTopic, prefixesOf } from "./partitions.js";

const COUNT = 4;
const env = { REDIS_PARTITIONS: String(COUNT) };
/** One room in each partition. */
const ROOMS = range(COUNT).map((index) =>
  range(100)
    .map((n) => `room:${n}`)
    .find((topic) => partitionOfTopic(topic, COUNT) === index),
);

async function enterAll(bed, user, node) {
  const client = await bed.connect(user, { node });
  for (const topic of ROOMS) await client.do("subscribe", { topic });
  return client;
}

test.for([2, 3, 16, 256])("%i partitions have evenly spaced slots", (count) => {
  const slots = prefixesOf("app", count)
    .map(slotOf)
    .sort((a, b) => a - b);
  const gaps = slots.map((slot, index) => (slot - slots.at(index - 1) + 16_384) % 16_384);
  expect(Math.max(...gaps) - Math.min(...gaps)).toBeLessThanOrEqual(1);
});

test("a node's feed brings only the topics that it has subscribers for", async ({ bed }) => {
  const [a, b] = [await bed.node(), await bed.node()];
  const otter = await bed.connect("otter", { node: b, topic: "room:a" });
  const monitor = await bed.redis.monitor();
  bed.defer(() => monitor.disconnect());
  const written = [];
  monitor.on("monitor", (_time, [command, , , , entry]) => {
    if (/xadd/i.test(command)) written.push(...(entry.match(/(?<="data":")\w+/g) ?? []));
  });

  await a.publish("room:a", "any", "followed");
  await a.publish("room:b", "any", "unfollowed");
  await otter.do("unsubscribe", { topic: "room:a" });
  await expect.poll(() => bed.redis.hexists(`${bed.prefix}interest`, "room:a")).toBe(0);
  await a.publish("room:a", "any", "left");
  await a.publish("user:otter", "any", "last");
  await expect.poll(() => written).toEqual(["followed", "last"]);
});

test("a node that has gone leaves no feed, and follows nothing", async ({ bed }) => {
  const [a, b] = [await bed.node(), await bed.node()];
  await bed.connect("otter", { node: b, topic: "room:a" });
  await b.drain();
  await expect
    .poll(async () => (await bed.keys()).filter((key) => key.startsWith("feed:")))
    .toHaveLength(1);
  const followers = async () =>
    new Set(await bed.redis.hmget(`${bed.prefix}interest`, "", "kit:control", "kit:events"));
  await expect.poll(async () => (await followers()).size).toBe(1);
  expect(await a.nodes()).toHaveLength(1);
});

test("when Redis falls back to before a subscription, the node follows the topic again", async ({
  bed,
}) => {
  const node = await bed.node();
  const key = `${bed.prefix}interest`;
  const client = await bed.connect("otter");
  const before = await bed.redis.dumpBuffer(key);
  await client.do("subscribe", { topic: "public:a" });
  // Only what the node follows falls back, and its chain of entries stays whole.
  const keepChain = `
    local field = "\\255" .. redis.call("HGET", KEYS[1], "")
    local last = string.match(redis.call("HGET", KEYS[1], field), "^%d+")
    redis.call("RESTORE", KEYS[1], 0, ARGV[1], "REPLACE")
    redis.call("HSET", KEYS[1], field, (string.gsub(redis.call("HGET", KEYS[1], field), "^%d+", last)))`;
  await bed.redis.eval(keepChain, 1, key, before);

  await node.publish("public:a", "any", 1);
  await expect.poll(() => client.data("public:a")).toEqual([1]);
});

test("an array that spans partitions is checked whole, and gets its receipts in order", async ({
  bed,
}) => {
  await bed.node({ env });
  const otter = await enterAll(bed, "otter");
  const entries = [...ROOMS, ...ROOMS].map((topic, n) => ({
    topic,
    event: "any",
    data: n,
    id: `m${n}`,
  }));
  expect(await otter.ask("publish", [...entries, { topic: "staff", event: "any" }])).toMatchObject(
    refusal("forbidden", { field: "8.topic" }),
  );

  const { receipts } = await otter.do("publish", entries);
  expect(receipts).toEqual(entries.map(({ id }, n) => ({ id, seq: n < COUNT ? 1 : 2 })));
  await expect
    .poll(() => ROOMS.map((topic) => otter.data(topic)))
    .toEqual(range(COUNT).map((n) => [n, n + COUNT]));
  for (const [index, prefix] of prefixesOf(bed.env.APP_NAME, COUNT).entries()) {
    expect(await bed.redis.keys(`${prefix}h:room:*`)).toEqual([`${prefix}h:${ROOMS[index]}`]);
  }
});

test.for(["revoke", "unsubscribe"])(
  "%s holds in every partition, also on a node that cannot reach the first",
  async (end, { bed }) => {
    const proxy = await TcpProxy.start([Number(new URL(bed.env.REDIS_URL).port)]);
    const near = await bed.node({ env });
    const far = await bed.node({ env: { ...env, REDIS_URL: proxy.url("redis") } });
    bed.defer(() => far.drain().finally(() => proxy.close()));
    const [otter, heron] = [await enterAll(bed, "otter", far), await enterAll(bed, "heron", far)];
    proxy.refuses = (words) => words.includes(bed.prefix);
    proxy.cut();
    await expect
      .poll(async () => (await bed.http("/metrics", { node: far })).body)
      .toContain("kit_partitions_down 1");

    const others = ROOMS.slice(1);
    if (end === "revoke") await near.revoke("otter");
    else for (const topic of others) await near.unsubscribe("otter", topic);
    for (const topic of others) await near.publish(topic, "any", "after");
    await expect.poll(() => others.flatMap(heron.data, heron)).toHaveLength(3);
    expect(others.flatMap(otter.data, otter)).toEqual([]);
    if (end === "revoke") {
      const claims = { iat: Date.now() / 1000 - 60 };
      await expect(bed.connect("otter", { node: far, claims })).rejects.toMatchObject({
        code: "revoked",
      });
    }
  },
);

test("presence and commands work in whichever partition they fall", async ({ bed }) => {
  const [a, b] = [await bed.node({ env }), await bed.node({ env })];
  await enterAll(bed, "otter", b);
  for (const topic of ROOMS) expect((await a.presence(topic)).count).toBe(1);
  for (const name of range(8).map((n) => `lamp-${n}`)) {
    const lamp = await bed.connect(name, { node: b, claims: { roles: ["device"] } });
    lamp.socket.on("command", ({ id }) => lamp.socket.emit("reply", { id, result: name }));
    await lamp.do("serve", {});
    const { body } = await bed.http("/api/commands", {
      body: { destination: name, command: "echo" },
    });
    expect(body).toMatchObject({ state: "done", result: name });
    expect((await bed.http(`/api/commands/${body.id}`, { node: b })).body).toEqual(body);
    expect(await a.connections(name)).toHaveLength(1);
  }
});
