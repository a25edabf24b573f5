import { expect, vi } from "vitest";
import { MAX_STREAM_BYTES, STREAM_SECONDS } from "../../../protocol/kit/limits.js";
import { TcpProxy } from "../../../e2e/support/proxy.js";
import { range, refusal, test } from "../../../e2e/support/server/bed.js";
import { createModel } from "../../../e2e/support/server/model.js";
import { createClient } from "../../../client/kit/index.js";
import { QUIET_MS } from "../../../client/kit/stream.js";
import { KitError } from "../index.js";

const TOPIC = "room:answer";

/** The kit's client on `node`. Gives the newest state. */
function watch(bed, node, topic = TOPIC) {
  const client = createClient({ url: node.url, token: () => bed.token("viewer") });
  bed.defer(() => client.close());
  client.connect();
  const states = [];
  const stop = client.watchStream(topic, { onChange: (state) => states.push(state) });
  return Object.assign(() => states.at(-1), { states, stop, client });
}

const becomes = (view, state) => expect.poll(view).toMatchObject(state);

test("every viewer gets the whole text, whenever it begins and on any node", async ({ bed }) => {
  // History is far too short for the answer, which must be kept whole all the same.
  const env = { HISTORY_SIZE: "2" };
  const [producer, other] = [await bed.node({ env }), await bed.node({ env })];
  const early = watch(bed, other);
  await becomes(early, { state: "waiting" });
  const model = createModel();
  const ended = producer.stream(TOPIC, model.produce);
  let text = "";
  for (const piece of range(5)) {
    model.say(`${piece} `);
    await becomes(early, { state: "running", text: (text += `${piece} `) });
  }
  const late = watch(bed, producer);
  await becomes(late, { state: "running", text });
  model.say("end");
  model.finish();
  expect(await ended).toBe("done");

  for (const view of [early, late, watch(bed, other)]) {
    await expect.poll(view).toEqual({ state: "done", text: "0 1 2 3 4 end" });
    for (const seen of view.states) expect("0 1 2 3 4 end".startsWith(seen.text)).toBe(true);
  }
  expect(model.signal.aborted).toBe(false);
  for (const key of ["t", "h"]) {
    const life = await bed.redis.ttl(`${bed.prefix}${key}:${TOPIC}`);
    expect(life).toBeGreaterThan(STREAM_SECONDS - 60);
    expect(life).toBeLessThanOrEqual(STREAM_SECONDS);
  }
});

test("pieces share writes, and no write splits a character", async ({ bed }) => {
  const node = await bed.node();
  const pieces = ["first", ...range(500).map(String), "x".repeat(16_383), "😀".repeat(20_000)];
  await node.stream(TOPIC, async function* () {
    yield* pieces;
  });
  const { body } = await bed.http(`/api/history?topic=${TOPIC}&since=start`);
  const texts = body.messages.filter(({ event }) => event === "kit:piece").map(({ data }) => data);
  expect(texts.join("")).toBe(pieces.join(""));
  expect(texts.length).toBeLessThan(10);
  expect(texts.filter((text) => !text.isWellFormed())).toEqual([]);
});

test.for([
  [new Error("key sk-secret was refused"), "failed", /log says why/],
  [new KitError("rate_limited", "Out of credit."), "rate_limited", /Out of credit/],
])("a producer that throws fails with the text so far: %s", async (given, { bed }) => {
  const [thrown, code, message] = given;
  const node = await bed.node();
  const state = await node.stream(TOPIC, async function* () {
    yield "so far";
    throw thrown;
  });
  expect(state).toBe("failed");
  const error = { code, message: expect.stringMatching(message) };
  await becomes(watch(bed, node), { state: "failed", text: "so far", error });
});

test("too much text, or a piece that is no text, fails and aborts", async ({ bed }) => {
  const node = await bed.node();
  const [endless, wrong] = [createModel(), createModel()];
  endless.say("x".repeat(MAX_STREAM_BYTES), "y");
  wrong.say("a", { type: "text-delta" });
  expect(await node.stream("room:endless", endless.produce)).toBe("failed");
  expect(await node.stream("room:wrong", wrong.produce)).toBe("failed");
  expect([endless.signal.aborted, wrong.signal.aborted]).toEqual([true, true]);
  const view = watch(bed, node, "room:endless");
  await expect.poll(() => view()?.error?.code).toBe("too_large");
  expect(view().text).toHaveLength(MAX_STREAM_BYTES);
  await becomes(watch(bed, node, "room:wrong"), { state: "failed", text: "a" });
});

test("a topic takes one producer, and no other writer", async ({ bed }) => {
  const nodes = [await bed.node(), await bed.node()];
  const model = createModel();
  const runs = nodes.map((node) => node.stream(TOPIC, model.produce).catch(({ code }) => code));
  expect(await Promise.race(runs)).toBe("invalid");
  const intruder = await bed.connect("intruder");
  const message = { topic: TOPIC, event: "any", data: 1 };
  expect(await intruder.ask("publish", message)).toMatchObject(refusal("forbidden"));
  model.finish();
  expect((await Promise.all(runs)).sort()).toEqual(["done", "invalid"]);
  await expect(nodes[0].stream(TOPIC, model.produce)).rejects.toThrow(/has been used/);
  await nodes[0].publish("room:chat", "any", 1);
  await expect(nodes[0].stream("room:chat", model.produce)).rejects.toThrow(/has been used/);
  expect(model.starts).toBe(1);
});

test("another node cancels a silent producer, and a viewer who leaves does not", async ({
  bed,
}) => {
  const [producer, other] = [await bed.node(), await bed.node()];
  const model = createModel();
  const ended = producer.stream(TOPIC, model.produce);
  model.say("a");
  const leaver = watch(bed, other);
  await becomes(leaver, { text: "a" });
  leaver.client.close();
  model.say("b");
  const view = watch(bed, other);
  await becomes(view, { state: "running", text: "ab" });

  expect(await other.cancelStream(TOPIC)).toBe(true);
  expect(await ended).toBe("cancelled");
  expect(model.signal.aborted).toBe(true);
  await expect.poll(view).toEqual({ state: "cancelled", text: "ab" });
  expect(await other.cancelStream(TOPIC)).toBe(false);
  expect(await other.cancelStream("room:none")).toBe(false);
});

test("a producer is slowed while Redis is away, and loses nothing", async ({ bed }) => {
  const link = await TcpProxy.start([Number(new URL(bed.env.REDIS_URL).port)]);
  const node = await bed.node({ env: { REDIS_URL: link.url("redis") } });
  const view = watch(bed, await bed.node());
  let given = 0;
  const ended = node.stream(TOPIC, async function* () {
    link.deafen();
    for (; given < 500; given++) yield String(given).padEnd(1000);
  });
  // The first write is stored and its answer lost, so it is also repeated.
  await expect.poll(() => view()?.text).toMatch(/^0 /);
  expect(given).toBeLessThan(40);
  link.cut();
  expect(await ended).toBe("done");
  const whole = range(500).map((piece) => String(piece).padEnd(1000));
  await expect.poll(view).toEqual({ state: "done", text: whole.join("") });
  await node.drain();
  link.close();
});

test.for(["h", "ht"])("with keys %s lost, no text begins in the middle", async (lost, { bed }) => {
  const node = await bed.node();
  const model = createModel();
  const ended = node.stream(TOPIC, model.produce);
  model.say("start");
  const before = watch(bed, node);
  await becomes(before, { text: "start" });
  await bed.redis.del([...lost].map((key) => `${bed.prefix}${key}:${TOPIC}`));
  model.say("middle");
  expect(await ended).toBe("failed");
  await expect.poll(() => before().state).toMatch(/failed|expired/);
  expect(before().text).not.toContain("middle");
  await expect.poll(watch(bed, node)).toEqual({ state: "expired", text: "" });
});

test("a stream whose time is up is expired, not waiting", async ({ bed }) => {
  const node = await bed.node();
  await node.stream(TOPIC, async function* () {});
  await bed.redis.del(`${bed.prefix}h:${TOPIC}`, `${bed.prefix}t:${TOPIC}`);
  await expect.poll(watch(bed, node)).toEqual({ state: "expired", text: "" });
  await becomes(watch(bed, node, "staff"), { state: "failed", error: { code: "forbidden" } });
});

test("a stream that a full Redis never let begin fails", async ({ bed }) => {
  const [producer, other] = [await bed.node(), await bed.node()];
  const view = watch(bed, other);
  await becomes(view, { state: "waiting" });
  const model = createModel();
  await bed.redis.config("SET", "maxmemory", 1);
  try {
    const ended = producer.stream(TOPIC, model.produce);
    await expect(producer.publish("all", "any", 1)).rejects.toThrow(/full/);
    // A drain ends its tries, as their minute would.
    await producer.drain();
    await expect(ended).rejects.toMatchObject({ code: "unavailable" });
    await becomes(view, { state: "failed", text: "", error: { code: "unavailable" } });
  } finally {
    await bed.redis.config("SET", "maxmemory", 0);
  }
  expect(model.starts).toBe(0);
});

/** Makes a viewer's long wait in this state a short one. */
function hurry(bed, state) {
  const before = QUIET_MS[state];
  QUIET_MS[state] = 100;
  bed.defer(() => (QUIET_MS[state] = before));
}

test("a stream that Redis forgot expires, and one that is only late still shows", async ({
  bed,
}) => {
  hurry(bed, "waiting");
  const first = await bed.node();
  await first.stream(TOPIC, async function* () {});
  await first.drain();
  await bed.redis.flushall();
  const node = await bed.node();
  const [forgotten, late] = [watch(bed, node), watch(bed, node, "room:late")];
  await becomes(forgotten, { state: "expired" });
  await becomes(late, { state: "expired" });
  await node.stream("room:late", async function* () {
    yield "late";
  });
  await expect.poll(late).toEqual({ state: "done", text: "late" });
  expect(forgotten.states.map(({ state }) => state)).toEqual(["waiting", "expired"]);
});

test("a stream that no node is left to end expires with its text in Redis", async ({ bed }) => {
  hurry(bed, "running");
  const node = await bed.node();
  const { home } = bed.stores();
  await home.ask("openStream", TOPIC, "gone");
  await home.ask("writeStream", TOPIC, "gone", 1, "piece", '"so far"');
  const view = watch(bed, node);
  await becomes(view, { state: "running", text: "so far" });
  await bed.redis.del(`${bed.prefix}h:${TOPIC}`, `${bed.prefix}t:${TOPIC}`);
  await becomes(view, { state: "expired" });
});

test("a plain client reads a topic from its start, or is reset if that is trimmed", async ({
  bed,
}) => {
  const node = await bed.node({ env: { HISTORY_SIZE: "3" } });
  const fromStart = async () => {
    const client = await bed.connect("reader");
    await client.do("subscribe", { topic: "room:a", since: "start" });
    return [client.batchesOf("room:a")[0].reset ?? false, client.data("room:a")];
  };
  expect(await fromStart()).toEqual([false, []]);
  for (const number of range(3)) await node.publish("room:a", "any", number);
  expect(await fromStart()).toEqual([false, [0, 1, 2]]);
  await node.publish("room:a", "any", 3);
  expect(await fromStart()).toEqual([true, []]);
});

test("a drain waits for background work, and logs its failure", async ({ bed }) => {
  const node = await bed.node({ env: { DRAIN_SECONDS: "20" } });
  const logged = vi.spyOn(node.log, "error");
  const closed = new Promise((resolve) => node.io.httpServer.once("close", resolve));
  // It goes on well past the point at which an idle node lets go of Redis.
  const task = closed.then(async () => {
    const until = performance.now() + 500;
    while (performance.now() < until) await node.publish("room:a", "any", 1);
    throw new Error("Done.");
  });
  node.waitUntil(task);
  await node.drain();
  await expect(task).rejects.toThrow("Done.");
  expect(logged).toHaveBeenCalledWith(expect.anything(), "background work failed");
});
