import pg from "pg";
import { vi } from "vitest";
import { HostedPostgres } from "../../../e2e/support/faults/hosted-postgres.js";
import { until } from "../../../e2e/support/faults/until.js";
import { contract } from "../../../e2e/support/server/app.js";
import { test as base } from "../../../e2e/support/server/bed.js";
import { createOutbox } from "../index.js";

const ROOM = "room:a";
const PROMISED = { timeout: 15_000 };

const test = base.extend({
  db: async ({ bed }, use) => {
    const hosted = await HostedPostgres.start();
    const pool = new pg.Pool({ connectionString: hosted.url });
    const outbox = createOutbox({ contract, pool });
    await outbox.install();
    const query = async (text) => {
      const client = new pg.Client(hosted.primary.url);
      await client.connect();
      return client.query(text).finally(() => client.end());
    };
    const commit = (data) => query(`select kit_publish('${ROOM}', 'any', '${data}')`);
    const audited = () =>
      until("it is audited", async () => !(await bed.redis.exists(`${bed.prefix}outbox:recent`)));
    async function start() {
      await bed.node({ outbox });
      const otter = await bed.connect("otter", { topic: ROOM });
      await commit(1);
      await until("it has arrived", () => otter.data(ROOM).length === 1);
      return otter;
    }
    await use({ hosted, outbox, query, commit, audited, start });
    await Promise.all(bed.nodes.map((node) => node.drain()));
    await hosted.close();
    await pool.end();
  },
}).concurrent;

const resets = (client) => client.batchesOf(ROOM).filter(({ reset }) => reset).length;

test.for(["at once", "after an audit"])(
  "a database that is restored %s resets a quiet topic, and a page that was offline",
  async (when, { bed, db, expect }) => {
    const otter = await db.start();
    await db.audited();
    const copy = await db.hosted.copy();
    await db.commit(2);
    await expect.poll(() => otter.data(ROOM)).toEqual([1, 2]);
    const since = otter.cursor(ROOM);
    if (when !== "at once") await db.audited();
    await bed.nodes[0].drain();
    await db.hosted.restore(copy);

    const back = await bed.connect("otter", { node: await bed.node({ outbox: db.outbox }) });
    await back.do("subscribe", { topic: ROOM, since });
    await expect.poll(() => resets(back), PROMISED).toBe(1);
  },
);

test("after a failover to a clock that is behind, new commits are delivered", async ({
  bed,
  db,
  expect,
}) => {
  const otter = await db.start();
  await db.hosted.failOver(async () => {
    // What a primary whose clock is 20 s ahead would give.
    await db.query("update kit_topics set version = version + 20e6");
    await db.commit(2);
    await expect.poll(() => resets(otter)).toBe(1);
  });
  await db.commit(3);
  const newest = async () =>
    (await bed.http(`/api/history?topic=${ROOM}`)).body.messages.at(-1).data;
  await expect.poll(newest, PROMISED).toBe(3);
  await expect.poll(() => resets(otter)).toBe(2);
  await db.commit(4);
  await expect.poll(() => otter.data(ROOM).at(-1)).toBe(4);
  expect(resets(otter)).toBe(2);
});

test("a promotion resets pages, which may have loaded what was never relayed", async ({
  db,
  expect,
}) => {
  const otter = await db.start();
  await db.audited();
  await db.hosted.failOver(async () => {});
  await expect.poll(() => resets(otter), PROMISED).toBe(1);
});

test("a Redis that fell back while no node ran resets a page that was offline", async ({
  bed,
  db,
  expect,
}) => {
  const since = (await db.start()).cursor(ROOM);
  await bed.nodes[0].drain();
  const keys = await bed.redis.keys(`${bed.prefix}*`);
  const dumps = await Promise.all(keys.map((key) => bed.redis.dumpBuffer(key)));
  const second = await bed.node({ outbox: db.outbox });
  await db.commit(2);
  await expect.poll(async () => (await db.query("table kit_outbox")).rowCount).toBe(0);
  await second.drain();
  await bed.redis.del(await bed.redis.keys(`${bed.prefix}*`));
  await Promise.all(keys.map((key, index) => bed.redis.restore(key, 0, dumps[index])));

  const back = await bed.connect("otter", { node: await bed.node({ outbox: db.outbox }) });
  await back.do("subscribe", { topic: ROOM, since });
  await expect.poll(() => resets(back), PROMISED).toBe(1);
});

test("crashes of the database, and a new node, reset nobody", async ({ bed, db, expect }) => {
  const otter = await db.start();
  await db.audited();
  await db.hosted.primary.restart();
  await db.commit(2);
  await expect.poll(() => otter.data(ROOM)).toEqual([1, 2]);
  await db.hosted.primary.restart();
  await bed.node({ outbox: db.outbox });
  await db.commit(3);
  await expect.poll(() => otter.data(ROOM)).toEqual([1, 2, 3]);
  await db.audited();
  expect(resets(otter)).toBe(0);
});

test("when open links go silent, delivery goes on, calls end, and their locks end", async ({
  db,
  expect,
}) => {
  const otter = await db.start();
  const lock = "select pg_advisory_xact_lock(7)";
  const call = db.outbox.once({ user: { id: "otter" }, id: "a" }, async (tx) => {
    await tx.query(lock);
    db.hosted.proxy.silence();
    void db.commit(2);
    await tx.query("select");
  });
  await Promise.all([
    expect.poll(() => otter.data(ROOM), PROMISED).toEqual([1, 2]),
    expect(call).rejects.toMatchObject({ code: "unavailable" }),
  ]);
  await db.query(`set lock_timeout = '1s'; ${lock}`);
});

test("slow work on a healthy link is left alone", async ({ bed, db, expect }) => {
  await bed.node({ outbox: db.outbox });
  const slow = [(tx) => tx.query("select pg_sleep(9)"), () => db.query("select pg_sleep(9)")];
  const calls = slow.map((work, id) =>
    db.outbox.once({ user: { id: "otter" }, id: `${id}` }, (tx) => work(tx).then(() => id)),
  );
  expect(await Promise.all(calls)).toEqual([0, 1]);
});

test("a database that stays away is in the log and the metrics", async ({ bed, db, expect }) => {
  const warned = vi.spyOn((await bed.node({ outbox: db.outbox })).log, "warn");
  await db.hosted.primary.child.stop("SIGQUIT");
  await expect
    .poll(async () => (await bed.http("/metrics")).body, PROMISED)
    .toContain("kit_outbox_up 0");
  expect(warned).toHaveBeenCalledWith(
    expect.anything(),
    expect.stringContaining("cannot be relayed"),
  );
});
