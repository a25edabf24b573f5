import { sql } from "drizzle-orm";
import { drizzle } from "drizzle-orm/node-postgres";
import { expect, vi } from "vitest";
import { z } from "zod";
import { TcpProxy } from "../../../e2e/support/proxy.js";
import { contract } from "../../../e2e/support/server/app.js";
import { range } from "../../../e2e/support/server/bed.js";
import { test } from "../../../e2e/support/server/database.js";
import { createOutbox } from "../index.js";
import { partitionOfTopic, prefixesOf } from "../redis/partitions.js";

const ROOM = "room:a";
const call = { user: { id: "otter" }, id: "c1" };

const commit = (outbox, data, topic = ROOM) =>
  outbox.transaction((tx) => outbox.publish(tx, topic, "any", data));
const rowsOf = async (outbox) =>
  (await outbox.pool.query("select * from kit_outbox order by id")).rows;

test("a message leaves if its transaction commits, and only then", async ({ bed, outbox }) => {
  await bed.node({ outbox });
  const otter = await bed.connect("otter", { topic: ROOM });
  const undone = outbox.transaction(async (tx) => {
    await outbox.publish(tx, ROOM, "any", "undone");
    await tx.query("select 1 / 0").catch(() => {});
  });
  await expect(undone).rejects.toThrow("rolled back");
  await expect(outbox.publish(outbox.pool, ROOM, "note", { text: 1 })).rejects.toMatchObject({
    field: "data.text",
  });

  await commit(outbox, "by pg \0");
  await drizzle(outbox.pool).transaction((tx) =>
    tx.execute(outbox.statement(sql, ROOM, "any", ["by Drizzle"])),
  );
  for (const data of [`'"as text"'`, "to_json(1)", "to_jsonb(2)"]) {
    await outbox.pool.query(`select kit_publish('${ROOM}', 'any', ${data})`);
  }
  await expect.poll(() => otter.data(ROOM)).toEqual(["by pg \0", ["by Drizzle"], "as text", 1, 2]);
  await expect.poll(() => rowsOf(outbox)).toEqual([]);
});

test("a message without data arrives as its schema's type says", async ({ bed, outbox }) => {
  const text = z.string().optional();
  const events = { none: text, filled: text.transform((it) => it ?? null), null: z.null() };
  const own = createOutbox({ contract: { events }, pool: outbox.pool });
  await bed.node({ outbox: own, contract: { events } });
  const otter = await bed.connect("otter", { topic: ROOM });
  for (const event of Object.keys(events)) await own.publish(own.pool, ROOM, event, undefined);
  await expect.poll(() => otter.data(ROOM)).toStrictEqual([undefined, null, null]);
});

test("a transaction that stays open holds up no other, and comes in the order of its commit", async ({
  bed,
  outbox,
}) => {
  await bed.node({ outbox });
  const otter = await bed.connect("otter", { topic: ROOM });
  await outbox.transaction(async (tx) => {
    await outbox.publish(tx, ROOM, "any", "began first");
    await commit(outbox, "committed first");
    await expect.poll(() => otter.data(ROOM)).toEqual(["committed first"]);
  });
  await expect.poll(() => otter.data(ROOM)).toEqual(["committed first", "began first"]);
});

test("crowds of commits to two topics, relayed by two nodes, form one chain each", async ({
  bed,
  outbox,
}) => {
  await bed.node({ outbox });
  await bed.node({ outbox });
  const topics = [ROOM, "user:otter"];
  const otter = await bed.connect("otter", { topic: ROOM });
  await Promise.all(
    range(100).map((n) =>
      outbox.transaction(async (tx) => {
        for (const topic of n % 2 ? [...topics, ...topics] : [...topics, ...topics].reverse())
          await outbox.publish(tx, topic, "any", n);
      }),
    ),
  );
  for (const topic of topics) {
    await expect.poll(() => otter.data(topic)).toHaveLength(200);
    const messages = otter.messages(topic);
    expect([
      ...messages.map((one) => one.previousVersion),
      await outbox.versionOf(outbox.pool, topic),
    ]).toEqual([0, ...messages.map((one) => one.version)]);
  }
});

test.for(["kept", "evicted"])(
  "a row that is relayed again is dropped, with its version %s",
  async (fate, { bed, outbox }) => {
    await commit(outbox, 1);
    const [row] = await rowsOf(outbox);
    await bed.node({ outbox });
    await expect.poll(() => rowsOf(outbox)).toEqual([]);
    if (fate === "evicted") expect(await bed.redis.del(`${bed.prefix}v:${ROOM}`)).toBe(1);
    await outbox.pool.query(
      "insert into kit_outbox (topic, event, data, version, previous) values ($1, 'any', '1', $2, 0)",
      [ROOM, row.version],
    );
    await commit(outbox, 2);
    await expect.poll(() => rowsOf(outbox)).toEqual([]);
    const { body } = await bed.http(`/api/history?topic=${ROOM}`);
    expect(body.messages.map(({ data }) => data)).toEqual([1, 2]);
  },
);

const resets = (client, topic = ROOM) =>
  client.batchesOf(topic).filter(({ reset }) => reset).length;

test("a bad row is set aside and reported, resets its topic alone, and blocks nothing", async ({
  bed,
  outbox,
}) => {
  const node = await bed.node({ outbox });
  const logged = vi.spyOn(node.log, "error");
  const otter = await bed.connect("otter", { topic: ROOM });
  await node.stream("room:stream", async function* () {});
  await outbox.pool.query(`
    select kit_publish('${ROOM}', 'note', '{"text": 7}'), kit_publish('${ROOM}', 'toString', '1'),
      kit_publish('kit:control', 'any', '1'), kit_publish('room:stream', 'any', '1'), kit_publish('all', 'any', '1')`);

  await expect
    .poll(async () => (await rowsOf(outbox)).map(({ problem }) => problem))
    .toEqual(
      [/^data\.text/, /not declared/, /Only the kit/, /holds a stream/].map((text) =>
        expect.stringMatching(text),
      ),
    );
  await expect.poll(() => resets(otter)).toBeGreaterThan(0);
  await commit(outbox, "good");
  await expect.poll(() => otter.data(ROOM)).toEqual(["good"]);
  expect([otter.data("all"), resets(otter, "all")]).toEqual([[1], 0]);
  expect(logged).toHaveBeenCalledTimes(4);
  await expect
    .poll(async () => (await bed.http("/metrics")).body)
    .toMatch(/kit_outbox_backlog 0[^]*kit_outbox_set_aside 4[^]*kit_outbox_up 1/);
});

test("a row that is put back is delivered once, under the version that loads include", async ({
  bed,
  outbox,
}) => {
  await bed.node({ outbox });
  const otter = await bed.connect("otter", { topic: ROOM });
  await outbox.pool.query(`select kit_publish('${ROOM}', 'misspelt', '"late"')`);
  const version = await outbox.versionOf(outbox.pool, ROOM);
  await expect.poll(() => resets(otter)).toBe(1);
  await commit(outbox, "next");
  await expect.poll(() => otter.data(ROOM)).toEqual(["next"]);

  await outbox.pool.query(`
    update kit_outbox set event = 'any', problem = null where problem is not null;
    insert into kit_outbox (topic, event, data, version, previous, reset)
    select topic, event, data, version, previous, reset from kit_outbox where reset`);
  await commit(outbox, "last");
  await expect.poll(() => otter.data(ROOM)).toEqual(["next", "late", "last"]);
  expect([otter.messages(ROOM)[1].version, resets(otter)]).toEqual([version, 1]);
});

test.for([
  ["was deleted unsent", "delete from kit_outbox", true],
  ["an older node set aside", "update kit_outbox set problem = 'Not declared.'", false],
])("a row that %s resets its topic", async ([, tamper, needsNext], { bed, outbox }) => {
  await bed.node({ outbox });
  const otter = await bed.connect("otter", { topic: ROOM });
  await commit(outbox, 1);
  await expect.poll(() => otter.data(ROOM)).toEqual([1]);
  await expect.poll(() => rowsOf(outbox)).toEqual([]);
  await outbox.transaction(async (tx) => {
    await outbox.publish(tx, ROOM, "any", 2);
    await tx.query(`set constraints all immediate; ${tamper}`);
  });
  if (needsNext) await commit(outbox, 3);
  await expect.poll(() => resets(otter)).toBe(1);
});

test("a job learns the nodes' limit in its transaction", async ({ bed, outbox }) => {
  await bed.node({ outbox });
  await expect.poll(async () => (await outbox.pool.query("table kit_state")).rowCount).toBe(1);
  const job = createOutbox({ contract, pool: outbox.pool });
  await expect(commit(job, "x".repeat(300_000))).rejects.toMatchObject({
    code: "too_large",
    message: expect.stringContaining("262144"),
  });
});

test("a partition that is down holds back only its own topics, and shows as a backlog", async ({
  bed,
  outbox,
}) => {
  const proxy = await TcpProxy.start([Number(new URL(bed.env.REDIS_URL).port)]);
  const node = await bed.node({
    outbox,
    env: { REDIS_PARTITIONS: "2", REDIS_URL: proxy.url("redis") },
  });
  bed.defer(() => node.drain().finally(() => proxy.close()));
  const [up, down] = [0, 1].map((index) =>
    range(20)
      .map((n) => `room:${n}`)
      .find((topic) => partitionOfTopic(topic, 2) === index),
  );
  const otter = await bed.connect("otter", { topic: up });
  await otter.do("subscribe", { topic: down });
  proxy.refuses = (words) => words.includes(prefixesOf(bed.env.APP_NAME, 2)[1]);
  proxy.cut();

  await outbox.pool.query(
    "select kit_publish($1, 'any', n::text) from generate_series(0, 1499) as n",
    [down],
  );
  await commit(outbox, "passes", up);
  await expect.poll(() => otter.data(up)).toEqual(["passes"]);
  await expect
    .poll(async () => (await bed.http("/metrics")).body)
    .toMatch(/kit_outbox_backlog 1500[^]*kit_outbox_age_seconds (0\.\d*)?[1-9]/);
  proxy.refuses = () => false;
  await expect.poll(() => otter.data(down)).toEqual(range(1500));
});

test("a snapshot's state and version are of one moment", async ({ outbox }) => {
  await commit(outbox, 1);
  const before = await outbox.versionOf(outbox.pool, ROOM);
  const snapshot = await outbox.snapshot(ROOM, async (tx) => {
    await commit(outbox, 2);
    return (await tx.query("select from kit_outbox")).rowCount;
  });
  expect(snapshot).toEqual({ outboxVersion: before, state: 1, topic: ROOM });
});

test("a crash of PostgreSQL is a passing failure, and the relay goes on after it", async ({
  bed,
  outbox,
  postgres,
}) => {
  await bed.node({ outbox });
  const otter = await bed.connect("otter", { topic: ROOM });
  await expect(outbox.once(call, () => postgres.restart())).rejects.toMatchObject({
    code: "unavailable",
  });
  await outbox.once(call, (tx) => outbox.publish(tx, ROOM, "any", "after"));
  await expect.poll(() => otter.data(ROOM)).toEqual(["after"]);
});
