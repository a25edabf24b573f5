// What can happen between a call, its commit and a page. Each fault also undoes itself.

import { readdirSync, statSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { LocalNode } from "../../../cli/launcher/node.js";
import { ask } from "../../../cli/launcher/redis.js";
import { QUIET, TOPICS, type Counters } from "./counters.js";
import { until } from "./until.js";

const [TOPIC] = TOPICS;
const PROMISED_MS = 15_000;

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

/** As a back end in another language would. */
function addBySql({ pool }: Counters, json: string): Promise<unknown> {
  return pool.query(`insert into increments (topic) values ('${QUIET}');
    select kit_publish('${QUIET}', 'incremented', '${json}')`);
}

function relayed({ pool }: Counters, patienceMs?: number): Promise<number> {
  const waiting = "select from kit_outbox where topic = $1 and problem is null";
  const isRelayed = async (): Promise<boolean> => !(await pool.query(waiting, [QUIET])).rowCount;
  return until("the quiet topic is relayed", isRelayed, patienceMs);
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

  "PostgreSQL crashes": ({ postgres }) => postgres.primary.restart(),

  async "a standby that lags is promoted"(counters) {
    const endLosses = counters.expectLosses();
    let goOnline!: () => void;
    await counters.postgres.failOver(async () => {
      await counters.increment(QUIET, "commit");
      await counters.settle();
      goOnline = counters.goOffline();
    });
    endLosses();
    await counters.settle(PROMISED_MS);
    goOnline();
    await counters.settle();
  },

  async "the links to PostgreSQL go silent"(counters) {
    counters.postgres.proxy.silence();
    await addBySql(counters, "null");
    await counters.settle(PROMISED_MS);
  },

  async "a node freezes"(counters) {
    const [node] = counters.cluster.nodes as [LocalNode];
    counters.cluster.freeze(node);
    try {
      await addBySql(counters, "null");
      await relayed(counters, 8000);
      const open =
        "select from pg_stat_activity where state like 'idle in%' and xact_start < now() - interval '1 s'";
      await until("its locks have ended", async () => !(await counters.pool.query(open)).rowCount);
    } finally {
      counters.cluster.thaw(node);
    }
    await counters.settle();
  },

  async "a row is bad"(counters) {
    await addBySql(counters, '"not null"');
    await counters.settle(PROMISED_MS);
  },

  async "Redis returns from a truncated file, while all nodes restart"(counters) {
    const { cluster } = counters;
    const folder = join(cluster.directory, "redis/appendonlydir");
    const newest = (): string =>
      join(
        folder,
        readdirSync(folder)
          .filter((name) => name.includes(".incr."))
          .at(-1) as string,
      );
    await counters.settle();
    const goOnline = counters.goOffline();
    const [file, { size }] = [newest(), statSync(newest())];
    await counters.increment(QUIET, "commit");
    await relayed(counters);
    await Promise.all(cluster.nodes.map((node) => cluster.kill(node)));
    await cluster.stopRedis();
    // Redis may have begun a new file.
    truncateSync(newest(), newest() === file ? size : 0);
    await cluster.restartRedis();
    await Promise.all(cluster.nodes.map((node) => cluster.restart(node)));
    goOnline();
    await counters.settle();
  },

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
