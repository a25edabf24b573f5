import { expect, vi } from "vitest";
import { z } from "zod";
import { createClient } from "../../../client/kit/index.js";
import { range, refusal } from "../../../e2e/support/server/bed.js";
import { test } from "../../../e2e/support/server/database.js";
import { createOutbox, createWorker } from "../index.js";

const contract = {
  events: { said: z.int(), read: z.int() },
  signals: { typing: z.null() },
  calls: { count: { args: z.int(), result: z.int() } },
  topics: {
    "org:{id}": { events: ["said"], state: z.array(z.int()), query: z.int().default(2) },
    "sensor:{id}": { events: ["read"], history: { size: 1 } },
    "log:{id}": { events: ["read"], history: { size: 5, seconds: 1000 } },
    "answer:{id}": { stream: true },
  },
};

function app({ members = new Set(["otter 1", "otter 2"]), load = () => [], ...more } = {}) {
  const anyone = { subscribe: () => true };
  const subscribe = async (user, { id }) => members.has(`${user.id} ${id}`);
  return {
    contract,
    access: undefined,
    presence: undefined,
    calls: { count: { allow: (_user, n) => n > 0, run: (n) => n } },
    topics: {
      "org:{id}": { subscribe, publish: subscribe, load, presence: true },
      "sensor:{id}": anyone,
      "log:{id}": anyone,
      "answer:{id}": anyone,
    },
    ...more,
  };
}

function watch(bed, topic, options = {}) {
  const client = createClient({ url: bed.nodes[0].url, token: () => bed.token("otter") });
  bed.defer(() => client.close());
  client.connect();
  const shown = [];
  const reduce = (all, { data }) => [...all, data];
  return {
    shown,
    ...client.watchLive(topic, { reduce, ...options, onChange: (it) => shown.push(it) }),
  };
}

test("a wrong topic or event is invalid by every way in, and the error names the right ones", async ({
  bed,
  outbox,
}) => {
  const own = createOutbox({ contract, pool: outbox.pool });
  const node = await bed.node(app({ outbox: own }));
  const worker = createWorker({ contract, env: bed.env });
  bed.defer(() => worker.close());
  const otter = await bed.connect("otter", { topic: "org:1" });
  const caught = (error) => error;
  for (const [topic, event, field, hint] of [
    ["ogr:1", "said", "topic", "org:{id}, sensor:{id}"],
    ["org:1", "read", "event", "takes: said"],
  ]) {
    const errors = [
      (await otter.ask("publish", { topic, event, data: 1 })).error,
      (await bed.http("/api/publish", { body: { topic, event, data: 1 } })).body.error,
      await node.publish(topic, event, 1).catch(caught),
      await worker.publish(topic, event, 1).catch(caught),
      await own.publish(own.pool, topic, event, 1).catch(caught),
    ];
    const message = expect.stringContaining(hint);
    expect(errors).toMatchObject(range(5).fill({ code: "invalid", field, message }));
  }
  await own.pool.query("select kit_publish('ogr:1', 'said', '1')");
  await expect
    .poll(async () => (await own.pool.query("table kit_outbox")).rows[0].problem)
    .toMatch("not declared");
  for (const topic of ["ogr:1", "presence:ogr:1"]) {
    expect(await otter.ask("subscribe", { topic })).toMatchObject(refusal("invalid"));
  }
  expect(await otter.ask("kit:signal", { topic: "org:1", signal: "typing" })).toMatchObject(
    refusal("invalid"),
  );
  await expect(node.stream("org:1", async function* () {})).rejects.toThrow("not for streams");
  expect(await node.stream("answer:1", async function* () {})).toBe("done");
  await node.publish("user:otter", "read", 1);
});

test("a topic's own rules guard it, and a call's its own", async ({ bed }) => {
  await bed.node(app({ access: { publish: () => true, call: () => true } }));
  const otter = await bed.connect("otter");
  const codes = [
    await otter.ask("subscribe", { topic: "org:3" }),
    await otter.ask("publish", { topic: "sensor:1", event: "read", data: 1 }),
    await otter.ask("kit:call", { call: "count", args: 0 }),
    (await bed.http("/api/state", { user: "otter", body: { topic: "org:3" } })).body,
    (await bed.http("/api/presence?topic=org:3", { user: "otter" })).body,
  ];
  expect(codes).toMatchObject(range(5).fill(refusal("forbidden")));
  await otter.do("publish", { topic: "org:1", event: "said", data: 1 });
  expect(await otter.do("kit:call", { call: "count", args: 1 })).toMatchObject({ result: 1 });
  await expect(bed.node(app({ topics: {} }))).rejects.toThrow("no subscribe rule");
});

test("each topic keeps its own history, whoever publishes or reads", async ({ bed }) => {
  const env = { HISTORY_SIZE: "3" };
  await bed.node(app({ env }));
  const worker = createWorker({ contract, env: { ...bed.env, ...env } });
  bed.defer(() => worker.close());
  for (const [topic, kept] of [
    ["sensor:1", 1],
    ["log:1", 5],
    ["all", 3],
  ]) {
    for (const n of range(9)) await worker.publish(topic, "read", n);
    expect((await bed.http(`/api/history?topic=${topic}`)).body.messages).toHaveLength(kept);
  }
  expect(await bed.redis.ttl(`${bed.prefix}h:log:1`)).toBeLessThanOrEqual(1000);
});

test("a state loads in its topic's snapshot, and a wider query leaves no hole or blank", async ({
  bed,
  outbox,
}) => {
  const own = createOutbox({ contract, pool: outbox.pool });
  await own.pool.query("create table lines as select generate_series(1, 5) as n");
  const load = async (_params, { tx, query }) =>
    (await tx.query("select n from lines order by n desc limit $1", [query])).rows
      .map(({ n }) => n)
      .reverse();
  await bed.node(app({ outbox: own, load }));
  const { shown, setQuery } = watch(bed, "org:1");
  await expect.poll(() => shown.at(-1)?.state).toEqual([4, 5]);
  for (const n of range(10, 6)) {
    if (n === 9) setQuery(100);
    await own.pool.query(
      `insert into lines values (${n}); select kit_publish('org:1', 'said', '${n}')`,
    );
  }
  await expect.poll(() => shown.at(-1).state).toEqual(range(15, 1));
  for (const { state } of shown) expect(state).toEqual(range(state.length, state[0]));

  const wrong = watch(bed, "org:2", { load: () => own.snapshot("org:1", async () => []) });
  await expect.poll(() => wrong.shown.at(-1)?.error?.message).toMatch('snapshot of "org:1"');
});

test("a state that breaks its schema fails, and one user's loads take turns", async ({ bed }) => {
  const waiting = [];
  await bed.node(app({ load: () => new Promise((resolve) => waiting.push(resolve)) }));
  const loads = range(5).map(() =>
    bed.http("/api/state", { user: "otter", body: { topic: "org:1" } }),
  );
  await expect.poll(() => waiting).toHaveLength(3);
  const other = bed.http("/api/state", { body: { topic: "org:1" } });
  await expect.poll(() => waiting).toHaveLength(4);
  waiting.pop()(["text"]);
  expect((await other).body).toMatchObject(refusal("failed"));
  for (const index of range(5)) await vi.waitFor(() => waiting[index]([1]));
  for (const { body } of await Promise.all(loads))
    expect(body).toEqual({ topic: "org:1", state: [1] });
});

test.for(["1", "4"])(
  "after recheck, nothing reaches a refused topic, and its state is gone (%s partitions)",
  async (REDIS_PARTITIONS, { bed }) => {
    const members = new Set(["otter 1", "otter 2"]);
    const options = app({ members, env: { REDIS_PARTITIONS } });
    const [, other] = [await bed.node(options), await bed.node(options)];
    const { shown } = watch(bed, "org:1");
    const otter = await bed.connect("otter", { topic: "org:1" });
    for (const topic of ["org:2", "presence:org:1"]) await otter.do("subscribe", { topic });
    await expect.poll(() => shown.at(-1)?.state).toEqual([]);

    members.delete("otter 1");
    await other.recheck("otter");
    for (const topic of ["org:1", "org:2"]) await other.publish(topic, "said", 1);
    await expect.poll(() => otter.data("org:2")).toEqual([1]);
    expect(otter.data("org:1")).toEqual([]);
    expect(otter.heard.unsubscribed.map(({ topic }) => topic)).toEqual(["org:1", "presence:org:1"]);
    await expect
      .poll(() => shown.at(-1))
      .toMatchObject({ state: undefined, error: { code: "forbidden" } });
  },
);

test("a verdict from before a recheck lets nobody in", async ({ bed }) => {
  const verdicts = [];
  const options = app();
  options.topics["org:{id}"].subscribe = () =>
    verdicts.length === 0 && new Promise((give) => verdicts.push(give));
  const node = await bed.node(options);
  const asking = (await bed.connect("otter")).ask("subscribe", { topic: "org:1" });
  await expect.poll(() => verdicts).toHaveLength(1);
  await node.recheck("otter");
  await bed.http("/api/history?topic=all");
  verdicts[0](true);
  expect(await asking).toMatchObject(refusal("forbidden"));
});
