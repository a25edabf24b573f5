import { readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import pg from "pg";
import { expect, vi } from "vitest";
import { buildRelease, hasReleases } from "../../../e2e/support/faults/builds.js";
import { contract, options } from "../../../e2e/support/server/app.js";
import { range } from "../../../e2e/support/server/bed.js";
import { test } from "../../../e2e/support/server/database.js";
import { createOutbox } from "../index.js";

const ROOM = "room:a";
const commit = (outbox, data, topic = ROOM) =>
  outbox.transaction((tx) => outbox.publish(tx, topic, "any", data));

/** A pool on an empty schema. */
async function emptyPool({ bed, postgres }, settings = "", more = {}) {
  const schema = `${bed.env.APP_NAME.replace("-", "_")}_empty`;
  const all = `-c search_path=${schema} ${settings}`;
  const pool = new pg.Pool({ connectionString: postgres.url, options: all, ...more });
  bed.defer(() => pool.end());
  await pool.query(`create schema ${schema}`);
  return pool;
}

test.for(["serializable", "repeatable\\ read"])(
  "under %s, installs and writers of different topics never conflict",
  async (level, { bed, postgres }) => {
    const pool = await emptyPool({ bed, postgres }, `-c default_transaction_isolation=${level}`);
    const outbox = createOutbox({ contract, pool });
    await Promise.all(range(3).map(() => outbox.install()));
    await bed.node({ outbox });
    const otter = await bed.connect("otter", { topic: "room:0" });
    const write = async (writer) => {
      for (const n of range(25)) {
        await outbox.once({ user: { id: "otter" }, id: `${writer}.${n}` }, async (tx) => {
          await outbox.publish(tx, `room:${writer}`, "any", n);
          await outbox.publish(tx, `room:${writer}b`, "any", "x".repeat(2000));
          return n;
        });
      }
    };
    await Promise.all(range(8).map(write));
    await expect.poll(() => otter.data("room:0")).toEqual(range(25));
  },
);

test("a back end with a role of its own needs one grant", async ({ bed, postgres }) => {
  const pool = new pg.Pool({ connectionString: postgres.url, max: 1 });
  const backend = new pg.Client(postgres.url.replace("app@", "backend@"));
  bed.defer(() => Promise.all([pool.end(), backend.end()]));
  const outbox = createOutbox({ contract, pool });
  await outbox.install();
  await pool.query("create role backend login");
  await bed.node({ outbox });
  const otter = await bed.connect("otter", { topic: ROOM });
  await backend.connect();
  const publish = `select kit_publish('${ROOM}', 'any', '1')`;
  await expect(backend.query(publish)).rejects.toMatchObject({ code: "42501" });

  await pool.query(/^grant .*backend;$/m.exec(readFileSync("docs/database.md", "utf8"))[0]);
  // A table of its own must not pass for the kit's.
  await backend.query(`create temporary table kit_topics (topic text); ${publish}`);
  await commit(outbox, 2);
  await expect.poll(() => otter.data(ROOM)).toEqual([1, 2]);
});

test("the app's queries cannot starve the relay, in a pool of one", async ({
  bed,
  postgres,
  outbox,
}) => {
  const pool = new pg.Pool({ connectionString: postgres.url, max: 1 });
  const path = (await outbox.pool.query("show search_path")).rows[0].search_path;
  pool.on("connect", (client) => client.query(`set search_path = ${path}`));
  bed.defer(() => pool.end());
  const small = createOutbox({ contract, pool });
  await bed.node({ outbox: small });
  const otter = await bed.connect("otter", { topic: ROOM });
  await small.transaction(async () => {
    await commit(outbox, 1);
    await expect.poll(() => otter.data(ROOM)).toEqual([1]);
  });
});

test("a commit reads no dead rows, however long a snapshot has been open", async ({ outbox }) => {
  await outbox.snapshot(ROOM, async () => {
    await outbox.pool.query(
      "select count(kit_publish('room:b', 'any', '1')) from generate_series(1, 5000)",
    );
    const read = await outbox.transaction(async (tx) => {
      const entries =
        "select pg_stat_get_xact_tuples_returned('kit_outbox_waiting'::regclass) as n";
      const count = async () => Number((await tx.query(entries)).rows[0].n);
      const before = await count();
      await outbox.publish(tx, ROOM, "any", 1);
      await tx.query("set constraints all immediate");
      return (await count()) - before;
    });
    expect(read).toBe(0);
  });
});

test.runIf(hasReleases()).for(["install()", "schema.sql"])(
  "%s migrates schema 1, with rows waiting and release 2 running",
  { timeout: 90_000 },
  async (way, { bed, postgres }) => {
    const old = await import(pathToFileURL(`${buildRelease(2)}/dist/server/kit/index.js`).href);
    const pool = await emptyPool({ bed, postgres });
    const [before, after] = [old.createOutbox, createOutbox].map((make) =>
      make({ contract, pool }),
    );
    const key = { user: { id: "otter" }, id: "c1" };
    await before.install();
    await before.once(key, (tx) => before.publish(tx, ROOM, "any", 0).then(() => "first"));

    let warned;
    const prepare = (kit) => (warned = vi.spyOn(kit.log, "warn"));
    const node = await bed.node({ outbox: after, prepare });
    const otter = await bed.connect("otter");
    await otter.do("subscribe", { topic: ROOM, since: "start" });
    await after.once({ ...key, id: "c2", name: "add" }, (tx) => after.publish(tx, ROOM, "any", 1));
    await expect.poll(() => otter.data(ROOM)).toEqual([0, 1]);
    expect(warned.mock.calls).toEqual([[expect.stringContaining("schema.sql")]]);

    const oldNode = old.createKit({ ...options, outbox: before, config: old.loadConfig(bed.env) });
    await oldNode.listen();
    bed.defer(() => oldNode.drain());
    const schemaSql = readFileSync(new URL("schema.sql", import.meta.url), "utf8");
    const migrate = () => (way === "schema.sql" ? pool.query(schemaSql) : after.install());
    // As if it were killed halfway.
    await pool.query(`${schemaSql}; select 1 / 0`).catch(() => {});
    for (const n of range(20, 2)) {
      await Promise.all([commit(n % 2 ? before : after, n), n % 7 === 0 && migrate()]);
    }
    expect((await pool.query("select kit_schema()")).rows).toEqual([{ kit_schema: 2 }]);
    await expect.poll(() => otter.data(ROOM)).toEqual(range(22));
    expect(otter.batches.filter(({ reset }) => reset)).toEqual([]);
    expect(await after.once({ ...key, name: "add" }, async () => "again")).toBe("first");
    await after.once({ ...key, id: "c3" }, async () => "new");
    expect(await before.once({ ...key, id: "c3" }, async () => "again")).toBe("new");
    await Promise.all([node.drain(), oldNode.drain()]);
  },
);
