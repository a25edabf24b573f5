import { expect } from "vitest";
import { range, refusal, test } from "../../../e2e/support/server/bed.js";

/** A thousand at a time: a node refuses what has waited 1.5 s, as more could on a slow machine. */
async function publishAll(node, topic, values) {
  for (let start = 0; start < values.length; start += 1000) {
    const part = values.slice(start, start + 1000);
    await Promise.all(part.map((value) => node.publish(topic, "any", value)));
  }
}

test("the first batch comes before the welcome, or the acknowledgement", async ({ bed }) => {
  await bed.node();
  const client = bed.open({ token: await bed.token("otter") });
  const order = [];
  client.socket.onAny((name, { topic }) => order.push(topic ?? name));
  await client.do("subscribe", { topic: "room:a" });
  expect(order).toEqual(["user:otter", "all", "welcome", "room:a"]);
});

test("a cursor continues exactly, on another node and over many pages", async ({ bed }) => {
  const [a, b] = [await bed.node(), await bed.node()];
  const first = await bed.connect("otter", { node: a, topic: "room:a" });
  await a.publish("room:a", "any", "seen");
  await expect.poll(() => first.data("room:a")).toEqual(["seen"]);
  first.socket.close();
  await publishAll(a, "room:a", range(5000));
  await a.publish("user:otter", "any", "own");

  const second = await bed.connect("otter", {
    node: b,
    since: { "user:otter": first.cursor("user:otter") },
  });
  const live = publishAll(a, "room:a", range(1000, 5000));
  await second.do("subscribe", { topic: "room:a", since: first.cursor("room:a") });
  await live;
  await expect.poll(() => second.data("room:a").length).toBe(6000);
  expect(second.data("room:a")).toEqual(range(6000));
  expect(second.data("user:otter")).toEqual(["own"]);
  expect(second.batches.filter((batch) => batch.reset || batch.messages.length > 1000)).toEqual([]);
});

test("a repeated subscribe moves the position only with since or last", async ({ bed }) => {
  const node = await bed.node();
  await publishAll(node, "room:a", range(5));
  const client = await bed.connect("otter");
  await Promise.all([1, 2].map(() => client.do("subscribe", { topic: "room:a" })));
  await client.do("subscribe", { topic: "room:a" });
  expect(client.batchesOf("room:a")).toMatchObject([{ messages: [] }]);
  await client.do("subscribe", { topic: "room:a", last: 2 });
  await node.publish("room:a", "any", 5);
  await expect.poll(() => client.data("room:a")).toEqual([3, 4, 5]);
});

test("a subscribe that a later one overtakes is still acknowledged after a batch", async ({
  bed,
}) => {
  const node = await bed.node();
  await publishAll(node, "room:a", range(5));
  // One polling request carries them all, so they arrive before the first is answered.
  const client = await bed.connect("otter", { transports: ["polling"] });
  const subscribe = (from) =>
    client.do("subscribe", { topic: "room:a", ...from }).then(() => client.data("room:a"));
  client.socket.emit("probe", {});
  const heldAtAck = await Promise.all([{ last: 1 }, {}, { last: 2 }].map(subscribe));
  expect(heldAtAck).toEqual(Array(3).fill([3, 4]));
});

test("nothing arrives after an unsubscribe", async ({ bed }) => {
  const node = await bed.node();
  const client = await bed.connect("otter", { topic: "room:a" });
  await client.do("unsubscribe", { topic: "room:a" });
  await node.publish("room:a", "any", 1);
  await node.publish("all", "any", 2);
  await expect.poll(() => client.data("all")).toEqual([2]);
  expect(client.data("room:a")).toEqual([]);
});

test.for([
  ["HISTORY_SIZE", "3"],
  ["HISTORY_BYTES", "500"],
])("a cursor from before %s resets, and one within it does not", async ([name, value], { bed }) => {
  const node = await bed.node({ env: { [name]: value } });
  const cursor = async () => (await bed.http("/api/history?topic=room:a")).body.cursor;
  const early = await cursor();
  await publishAll(node, "room:a", range(10));
  const late = await cursor();
  await publishAll(node, "room:a", [10, 11]);

  const client = await bed.connect("otter");
  await client.do("subscribe", { topic: "room:a", since: late });
  await client.do("subscribe", { topic: "room:a", since: early });
  await node.publish("room:a", "any", 12);
  await expect.poll(() => client.data("room:a")).toEqual([10, 11, 12]);
  expect(client.batchesOf("room:a").map(({ reset }) => reset)).toEqual([
    undefined,
    true,
    undefined,
  ]);
});

test("a quiet topic's cursor outlives its history", async ({ bed }) => {
  const node = await bed.node({ env: { HISTORY_SECONDS: "1" } });
  const read = async (query = "") => (await bed.http(`/api/history?topic=a${query}`)).body;
  const before = await read();
  await node.publish("a", "any", 1);
  const after = await read();
  await expect.poll(async () => (await read()).messages).toEqual([]);
  await node.publish("a", "any", 2);
  expect(await read(`&since=${after.cursor}`)).toMatchObject({ messages: [{ seq: 2 }] });
  expect(await read(`&since=${before.cursor}`)).toMatchObject({ reset: true });
});

test("a cursor that means nothing, or is another topic's, resets", async ({ bed }) => {
  await bed.node();
  const body = ["room:a", "room:b"].map((topic) => ({ topic, event: "any", data: 1 }));
  await bed.http("/api/publish", { body });
  const cursorOf = async (topic) => (await bed.http(`/api/history?topic=${topic}`)).body.cursor;
  const ahead = (await cursorOf("room:a")).replace(".1.", ".2.");
  for (const since of ["nonsense", "1.1.1.1", await cursorOf("room:b"), ahead]) {
    const client = await bed.connect("otter");
    await client.do("subscribe", { topic: "room:a", since });
    expect(client.batchesOf("room:a")).toMatchObject([{ reset: true, messages: [] }]);
  }
});

test("history gives the newest, or pages on from a cursor", async ({ bed }) => {
  const node = await bed.node();
  const read = async (query) => (await bed.http(`/api/history?topic=a&${query}`)).body;
  const start = await read("");
  await publishAll(node, "a", range(5));
  const values = ({ messages }) => messages.map(({ data }) => data);
  expect(values(await read("limit=2"))).toEqual([3, 4]);
  const page = await read(`limit=3&since=${start.cursor}`);
  expect([values(page), values(await read(`since=${page.cursor}`))]).toEqual([
    [0, 1, 2],
    [3, 4],
  ]);
  expect(await read("limit=1001")).toMatchObject(refusal("invalid", { field: "limit" }));

  await publishAll(
    node,
    "a",
    range(20).map((n) => [n, "x".repeat(250_000)]),
  );
  expect(values(await read("limit=20")).map(([n]) => n)).toEqual(range(16, 4));
});

test("a burst far over the buffer limit does not evict a healthy reader", async ({ bed }) => {
  const node = await bed.node({ env: { MAX_BUFFER_BYTES: "65536" } });
  const clients = [
    await bed.connect("otter", { topic: "room:a" }),
    await bed.connect("heron", { topic: "room:a", transports: ["polling"] }),
  ];
  await publishAll(
    node,
    "room:a",
    range(1000).map((n) => [n, "x".repeat(1000)]),
  );
  for (const client of clients) {
    await expect.poll(() => client.data("room:a").map(([n]) => n)).toEqual(range(1000));
    expect(client.heard.goodbye).toEqual([]);
  }
});

test("subscribing alone stores nothing that lasts, and every lasting key has an end", async ({
  bed,
}) => {
  const node = await bed.node();
  const before = await bed.keys();
  const client = await bed.connect("otter", { topic: "public:a" });
  client.socket.close();
  await expect.poll(() => bed.keys()).toEqual(before);

  await node.publish("a", "any", 1, { id: "x" });
  await node.command("lamp", "echo", 1, { id: "x", wait: 0 });
  await node.revoke("otter");
  await node.drain();
  const ttls = await Promise.all(
    (await bed.keys()).map(async (key) => [key, await bed.redis.pttl(bed.prefix + key)]),
  );
  // Any running node empties that one.
  expect(ttls.filter(([, ttl]) => ttl < 0)).toEqual([["deadlines", -1]]);
});
