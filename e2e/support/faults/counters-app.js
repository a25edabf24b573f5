// A node whose truth is in PostgreSQL: counters, which calls increment.

import pg from "pg";
import { z } from "zod";
import {
  anyJson,
  createKit,
  createOutbox,
  defineContract,
  KitError,
  loadConfig,
  runNode,
} from "../../../dist/server/kit/index.js";

const contract = defineContract({
  events: { incremented: z.null() },
  calls: {
    increment: {
      args: z.object({ topic: z.string(), fate: z.enum(["commit", "rollback", "die"]) }),
      result: z.null(),
    },
    write: { args: z.int(), result: z.null() },
    load: { args: z.string(), result: anyJson },
  },
});

const outbox = createOutbox({
  contract,
  pool: new pg.Pool({ connectionString: process.env.DATABASE_URL }),
});

async function increment({ topic, fate }, call) {
  let isFirst = false;
  await outbox.once(call, async (tx) => {
    await tx.query("insert into increments values ($1, $2)", [topic, call.id]);
    await outbox.publish(tx, topic, "incremented", null);
    if (fate === "rollback") throw new KitError("invalid", "Rolled back.");
    isFirst = true;
  });
  if (fate === "die" && isFirst) process.kill(process.pid, "SIGKILL");
  return null;
}

/** One of a typist's numbered lines. */
const write = (number, call) =>
  outbox.once(call, async (tx) => {
    await tx.query("insert into lines (typist, number) values ($1, $2)", [call.user.id, number]);
    await outbox.publish(tx, `lines:${call.user.id}`, "incremented", null);
    return null;
  });

const load = (topic) =>
  outbox.snapshot(topic, async (tx) => {
    const query =
      "select from increments where topic = $1 union all select from lines where 'lines:' || typist = $1";
    return (await tx.query(query, [topic])).rowCount;
  });

await runNode(() =>
  createKit({
    contract,
    config: loadConfig(),
    outbox,
    access: { subscribe: () => true, call: () => true },
    calls: { increment, load, write },
  }),
);
