import { existsSync } from "node:fs";
import { join } from "node:path";
import { readEnvironment, type Environment } from "../server/kit/config/environment.js";
import { loadWorkerConfig } from "../server/kit/config/load.js";
import { settings } from "../server/kit/config/settings.js";
import { repartition } from "../server/kit/operator.js";
import { CliError } from "./launcher/error.js";
import { RedisCluster } from "./launcher/redis-cluster.js";
import { loadClusterSettings } from "./launcher/settings.js";
import { ask } from "./start/control.js";

export async function changePartitions(wanted: string): Promise<void> {
  const { data: count, error } = settings.shape.REDIS_PARTITIONS.safeParse(wanted);
  if (error) throw new CliError(`The number of partitions ${error.issues[0]?.message}.`);

  const given = readEnvironment();
  // Never the default port: whatever listens there may be somebody else's.
  if (given.REDIS_URL || given.REDIS_URL_FILE || given.REDIS_SENTINELS) return change(given, count);

  const cluster = await startLocalCluster(given, count);
  try {
    await change({ ...given, REDIS_URL: cluster.url, REDIS_CLUSTER: "true" }, count);
  } finally {
    await cluster.stop();
  }
}

/** Brings back the Redis Cluster of `npm start`, which uses it for every count but 1. */
async function startLocalCluster(given: Environment, count: number): Promise<RedisCluster> {
  const { STATE_DIR } = loadClusterSettings(given);
  const dir = join(STATE_DIR, "redis-cluster");
  if (count === 1 || !existsSync(dir)) {
    throw new CliError(
      "No Redis is configured. Set REDIS_URL, and the nodes' other REDIS_* settings and APP_NAME.\n" +
        `Without REDIS_URL, \`npm start\` keeps one Redis in ${join(STATE_DIR, "redis")} and, for ` +
        `REDIS_PARTITIONS above 1, a Redis Cluster in ${dir}. Each has its own data, so going ` +
        "from one to the other takes only that setting.",
    );
  }
  if (await ask(STATE_DIR, "/status")) {
    throw new CliError(`A cluster is running from ${STATE_DIR}. Stop it, and run this again.`);
  }
  console.log(`Starting the Redis Cluster in ${dir}`);
  return RedisCluster.start({ dir });
}

async function change(environment: Environment, count: number): Promise<void> {
  const config = loadWorkerConfig(environment);
  const under = `under APP_NAME "${config.APP_NAME}"`;
  const outcome = await repartition(config, count, console.log);
  const summary = {
    changed: "Done.",
    unchanged: `Redis already holds ${count} ${under}.`,
    empty: `Redis holds nothing ${under}, so there is nothing to change.`,
  }[outcome];
  console.log(`${summary} Set REDIS_PARTITIONS=${count} for every node and worker.`);
}
