// What can happen between a call, its commit and a page. Each fault also undoes itself.

import { setTimeout as sleep } from "node:timers/promises";
import { ask } from "../../../cli/launcher/redis.js";
import { TOPICS, type Counters } from "./counters.js";
import { until } from "./until.js";

const [TOPIC] = TOPICS;

/** Kills every node while rows that Redis has are still in the outbox, and runs `meanwhile`. */
async function killAfterPublish(
  { cluster, pool }: Counters,
  meanwhile: () => Promise<unknown>,
): Promise<void> {
  const gate = await pool.connect();
  const waiting = "from pg_locks where locktype = 'advisory' and not granted";
  try {
    await gate.query("select pg_advisory_lock(1)");
    await until(
      "the relay is about to delete",
      async () => (await gate.query(`select ${waiting}`)).rowCount,
    );
    await Promise.all(cluster.nodes.map((node) => cluster.kill(node)));
  } finally {
    gate.release(true);
  }
  await meanwhile();
  await Promise.all(cluster.nodes.map((node) => cluster.restart(node)));
}

export const DATABASE_FAULTS: Record<string, (counters: Counters) => Promise<unknown>> = {
  async "a node is killed after a commit"(counters) {
    const { cluster } = counters;
    const calling = counters.increment(TOPIC, "die");
    await until("a node has died", () => cluster.nodes.some((node) => !node.running));
    await Promise.all(
      cluster.nodes.filter((node) => !node.running).map((node) => cluster.restart(node)),
    );
    await calling;
  },

  "every node is killed after a publish, and all ids expire": (counters) =>
    killAfterPublish(counters, async () => {
      const { port } = counters.cluster.redis;
      const keys = await ask<string[]>(port, "keys", "*");
      await ask(port, "del", "none", ...keys.filter((key) => /^\{app\}:(d|i|call):/.test(key)));
    }),

  "PostgreSQL crashes": ({ cluster }) => cluster.restartPostgres(),

  "Redis is flushed": ({ cluster }) => ask(cluster.redis.port, "flushall"),

  "Redis is killed": ({ cluster }) => cluster.restartRedis(),

  async "a transaction stays open while later ones commit"(counters) {
    const slow = await counters.pool.connect();
    try {
      await slow.query("begin");
      await slow.query("insert into increments (topic) values ($1)", [TOPIC]);
      await slow.query("select kit_publish($1, 'incremented', 'null')", [TOPIC]);
      await counters.flow();
      await slow.query("commit");
    } finally {
      slow.release(true);
    }
  },
};

/** Longer than a publish's id, or a call's answer, is kept. */
export const LONG_DOWNTIME_SECONDS = 310;

export function longDowntime(counters: Counters): Promise<void> {
  return killAfterPublish(counters, () => sleep(LONG_DOWNTIME_SECONDS * 1000));
}
