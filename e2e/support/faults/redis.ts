import { copyFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { ask, startRedis } from "../../../cli/launcher/redis.js";
import type { Cluster } from "../../../testing/cluster.js";
import { until } from "./until.js";

export { ask };

/** Cuts each node's feed down to its newest entry, and returns how many entries went. */
export async function trimFeeds(port: number): Promise<number> {
  const feeds = await ask<string[]>(port, "keys", "{*}:feed:*");
  const counts = await Promise.all(
    feeds.map((key) => ask<number>(port, "xtrim", key, "maxlen", 1)),
  );
  return counts.reduce((sum, count) => sum + count, 0);
}

/** Takes a copy of Redis's data. The function that it returns kills Redis and restores the copy. */
export async function backUp(cluster: Cluster): Promise<() => Promise<void>> {
  const dir = join(cluster.directory, "redis");
  const copy = join(cluster.directory, "backup.rdb");
  await ask(cluster.redis.port, "save");
  copyFileSync(join(dir, "dump.rdb"), copy);

  return async () => {
    await cluster.stopRedis();
    rmSync(join(dir, "appendonlydir"), { recursive: true });
    copyFileSync(copy, join(dir, "dump.rdb"));
    // Redis ignores a dump while its append-only file is on, so one that no node knows converts it.
    const converter = await startRedis({ dir, args: ["--appendonly", "no"] });
    await ask(converter.port, "config", "set", "appendonly", "yes");
    await until("the append-only file is written", async () =>
      /aof_rewrite_in_progress:0\s+aof_rewrite_scheduled:0/.test(await ask(converter.port, "info")),
    );
    await converter.stop();
    await cluster.restartRedis();
  };
}
