import { join } from "node:path";
import type { Environment } from "../../server/kit/config/environment.js";
import type { Child } from "../launcher/child.js";
import { RedisCluster, type Member } from "../launcher/redis-cluster.js";
import { ask, startRedis } from "../launcher/redis.js";
import type { MasterStatus } from "./control.js";

/** The Redis that `start` runs when the user gives none. */
export interface LocalRedis {
  /** The settings that reach it. */
  env: Environment;
  /** Only a Redis Cluster has these. */
  masters?(): Promise<MasterStatus[]>;
  stop(): Promise<void>;
}

/** Starts a process again whenever it ends. */
type Keep = (child: Child, start: () => Promise<Child>) => void;

export async function runRedis(stateDir: string, keep: Keep): Promise<LocalRedis> {
  console.log("Starting Redis");
  const dir = join(stateDir, "redis");
  let server = await startRedis({ dir });
  const { url, port, child } = server;
  keep(child, async () => (server = await startRedis({ dir, port })).child);
  return { env: { REDIS_URL: url }, stop: () => server.stop() };
}

export async function runRedisCluster(
  stateDir: string,
  partitions: number,
  keep: Keep,
): Promise<LocalRedis> {
  const dir = join(stateDir, "redis-cluster");
  console.log(`Starting a Redis Cluster of three masters in ${dir}`);
  console.log(`Its data is separate from that of the single Redis in ${join(stateDir, "redis")}`);
  const cluster = await RedisCluster.start({ dir });
  for (const member of cluster.members) {
    keep(member.server.child, async () => (await cluster.restart(member)).child);
  }
  return {
    env: { REDIS_URL: cluster.url, REDIS_CLUSTER: "true", REDIS_PARTITIONS: String(partitions) },
    masters: () => Promise.all(cluster.members.map(statusOf)),
    stop: () => cluster.stop(),
  };
}

async function statusOf({
  name,
  port,
  server: { url, pid, child },
}: Member): Promise<MasterStatus> {
  if (!child.running) return { id: name, url, state: "down" };
  const keys = await ask<number>(port, "dbsize").catch(() => undefined);
  return { id: name, url, pid, keys, state: keys === undefined ? "silent" : "up" };
}
