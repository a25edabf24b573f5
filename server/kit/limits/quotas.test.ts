import { expect } from "vitest";
import { range, refusal, test } from "../../../e2e/support/server/bed.js";

const KB = 1000;
const note = (topic, bytes = 1, more = {}) => ({
  topic,
  event: "note",
  data: { text: "x".repeat(bytes) },
  ...more,
});

/** One read of room:big leaves its reader in debt for far longer than a test runs. */
async function nodeWithBigRoom(bed) {
  const node = await bed.node({ env: { MAX_READ_BYTES_PER_SECOND: "100" } });
  await bed.http("/api/publish", { body: range(10).map(() => note("room:big", 50 * KB)) });
  return node;
}

const history = (bed, user) => bed.http("/api/history?topic=room:big", { user });

test("history read by HTTP counts against its reader, and nobody else", async ({ bed }) => {
  await nodeWithBigRoom(bed);
  const answers = await Promise.all(range(10).map(() => history(bed, "otter")));
  expect(answers.map(({ status }) => status).sort()).toEqual([200, ...range(9).fill(429)]);
  const refused = answers.find(({ status }) => status === 429);
  expect(refused.body).toMatchObject(
    refusal("rate_limited", { message: expect.stringContaining("MAX_READ_BYTES_PER_SECOND") }),
  );
  expect(Number(refused.headers.get("retry-after"))).toBeGreaterThan(0);

  expect((await history(bed, "heron")).body.messages).toHaveLength(10);
  for (const user of ["heron", "otter"]) {
    expect((await bed.http("/api/publish", { user, body: note("room:a") })).status).toBe(200);
  }
  const byService = await Promise.all(range(3).map(() => history(bed)));
  expect(byService.map(({ status }) => status)).toEqual([200, 200, 200]);
});

test("history read by socket counts against its reader, and nobody else", async ({ bed }) => {
  const node = await nodeWithBigRoom(bed);
  const otter = await bed.connect("otter", { topic: "room:a" });
  const heron = await bed.connect("heron");
  await otter.do("subscribe", { topic: "room:big", last: 10 });
  expect((await history(bed, "otter")).status).toBe(429);

  await heron.do("publish", note("room:a"));
  expect((await history(bed, "heron")).body.messages).toHaveLength(10);
  await node.publish("room:a", "note", { text: "live" });
  await expect.poll(() => otter.data("room:a")).toEqual([{ text: "x" }, { text: "live" }]);
  expect(otter.messages("room:big")).toHaveLength(1);
});

test("a reader who is slowed down still gets every message, in order", async ({ bed }) => {
  await bed.node({ env: { MAX_READ_BYTES_PER_SECOND: String(100 * KB) } });
  await bed.http("/api/publish", { body: range(18).map(() => note("room:big", 50 * KB)) });
  const otter = await bed.connect("otter");
  await otter.do("subscribe", { topic: "room:big", last: 18 });
  await expect.poll(() => otter.messages("room:big").map(({ seq }) => seq)).toEqual(range(18, 1));
  expect((await history(bed, "otter")).body.messages).toHaveLength(18);
});

test("a publish does not wait for the reads that were queued before it", async ({ bed }) => {
  await nodeWithBigRoom(bed);
  const store = bed.stores().home;
  await expect.poll(() => store.connection.client).toBeDefined();

  const finished = [];
  const query = { last: 10, limit: 10, bytes: 256 * KB };
  const fields = '"id":"1","event":"any","from":null,"data":1';
  await Promise.all([
    ...range(20).map(() => store.ask("read", "room:big", query).then(() => finished.push("read"))),
    store.ask("publish", [["room:a", fields]], false).then(() => finished.push("publish")),
  ]);
  expect(finished.indexOf("publish")).toBe(0);
});

test("a user's connections on one node share an allowance", async ({ bed }) => {
  // Each connection may send 800 bytes at once, and the user ten times that.
  await bed.node({ env: { MAX_BYTES_PER_SECOND: "100" } });
  const tabs = await Promise.all(range(30).map(() => bed.connect("otter")));
  const answers = await Promise.all(tabs.map((tab) => tab.ask("publish", note("room:a", 700))));
  const refused = answers.filter(({ ok }) => !ok);
  expect(refused.length).toBeGreaterThan(0);
  expect(answers.length - refused.length).toBeGreaterThanOrEqual(10);
  for (const answer of refused) {
    expect(answer).toMatchObject(refusal("rate_limited", { retryAfter: expect.any(Number) }));
  }
  await (await bed.connect("heron")).do("publish", note("room:a", 700));
});

const STORED = { MAX_STORED_BYTES: String(10 * KB) };
const OVER_QUOTA = refusal("over_limit", { message: expect.stringContaining("MAX_STORED_BYTES") });

test("a user who has stored too much is refused on every node, and others are not", async ({
  bed,
}) => {
  const [a, b] = [await bed.node({ env: STORED }), await bed.node({ env: STORED })];
  const otter = await bed.connect("otter", { node: a });
  const first = note("room:a", 20 * KB, { id: "first" });
  await otter.do("publish", first);

  expect(await otter.ask("publish", note("room:a"))).toMatchObject(OVER_QUOTA);
  expect(
    await bed.http("/api/publish", { node: b, user: "otter", body: note("room:b") }),
  ).toMatchObject({ status: 409, body: OVER_QUOTA });
  expect(await otter.ask("publish", first)).toMatchObject({ seq: 1, duplicate: true });

  await (await bed.connect("heron")).do("publish", note("room:a"));
  for (const body of range(2).map(() => note("room:a", 20 * KB))) {
    expect((await bed.http("/api/publish", { body })).status).toBe(200);
    await a.publish(body.topic, body.event, body.data);
  }
  expect((await bed.http("/api/history?topic=room:a")).body.messages).toHaveLength(6);
});

test("queued commands count as stored", async ({ bed }) => {
  await bed.node({ env: STORED });
  const body = { destination: "lamp", command: "echo", args: "x".repeat(20 * KB), wait: 0 };
  const send = (user) => bed.http("/api/commands", { user, body });
  expect((await send("otter")).status).toBe(202);
  expect(await send("otter")).toMatchObject({ status: 409, body: OVER_QUOTA });
  for (const user of ["heron", undefined, undefined]) expect((await send(user)).status).toBe(202);
});

test("a message that only replaces an older one in history costs nothing", async ({ bed }) => {
  await bed.node({ env: { ...STORED, HISTORY_SIZE: "2" } });
  const otter = await bed.connect("otter");
  for (const seq of range(30, 1)) {
    expect(await otter.ask("publish", note("room:a", KB))).toMatchObject({ seq });
  }
});
