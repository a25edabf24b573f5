import { pino } from "pino";
import { expect, vi } from "vitest";
import { TcpProxy } from "../../../e2e/support/proxy.js";
import { range, test } from "../../../e2e/support/server/bed.js";
import { Feed } from "./feed.js";

test("a node's own publish reaches its subscribers without passing through its feed", async ({
  bed,
}) => {
  const node = await bed.node();
  const reader = await bed.connect("otter", { topic: "room:a" });
  for (const n of range(50)) await node.publish("room:a", "any", n);
  await expect.poll(() => reader.data("room:a")).toEqual(range(50));
  const [feed] = await bed.redis.keys(`${bed.prefix}feed:*`);
  const entries = await bed.redis.xrange(feed, "-", "+");
  // One that comes just behind a heartbeat must follow it there.
  expect(entries.filter(([, [, json]]) => json.includes("room:a")).length).toBeLessThan(25);
});

test("a message that was lost with Redis's answer still arrives, though none follows it", async ({
  bed,
  redisServer,
}) => {
  const proxy = await TcpProxy.start([redisServer.port]);
  const node = await bed.node({ env: { REDIS_URL: proxy.url("redis") } });
  const reader = await bed.connect("otter", { topic: "room:a" });
  await node.publish("room:a", "any", 0);
  await expect.poll(() => reader.data("room:a")).toEqual([0]);
  const publishing = node.publish("room:a", "any", 1).catch(() => {});
  proxy.deafen();
  await expect.poll(() => bed.redis.llen(`${bed.prefix}h:room:a`)).toBe(2);
  proxy.cut();
  await publishing;
  await expect.poll(() => reader.data("room:a")).toEqual([0, 1]);
  await node.drain();
  proxy.close();
});

test("entries from answers and from the feed make one order", async ({ bed }) => {
  const nodes = [await bed.node(), await bed.node()];
  const readers = await Promise.all(
    nodes.map((node) => bed.connect("otter", { node, topic: "room:a" })),
  );
  await Promise.all(
    nodes.map(async (node) => {
      for (const n of range(300)) await node.publish("room:a", "any", n);
    }),
  );
  for (const reader of readers) {
    await expect.poll(() => reader.messages("room:a").map(({ seq }) => seq)).toEqual(range(600, 1));
  }
});

test("the feed goes on past a gap while a run waits for replicas", async ({ bed }) => {
  const store = bed.stores({ env: { REDIS_MIN_REPLICAS: "1" }, owner: "a" }).home;
  const feed = new Feed(store, pino({ level: "silent" }));
  bed.defer(() => feed.close());
  feed.open();
  await store.ask("barrier");

  // Redis would end the wait after a second. This one lasts until the node gives up on the link.
  const wait = vi.spyOn(store.connection.client, "wait");
  wait.mockReturnValue(new Promise(() => {}));
  const heard = [];
  store.ask("publish", [], false).catch(() => heard.push("gave up"));
  await expect.poll(() => wait).toHaveBeenCalled();

  feed.on("gap", () => heard.push("gap")).on("queued", (destination) => heard.push(destination));
  const entry = [1, 1, 0, 2, 1, [], [["queued", "device:a"]]];
  await bed.redis.xadd(`${bed.prefix}feed:a`, "*", "entry", JSON.stringify(entry));
  await expect.poll(() => heard).toEqual(["gap", "device:a"]);
});
