// No node may run during a change, and what stopped ones held must be gone before keys move.

import { ConfigError } from "../config/environment.js";
import type { Config } from "../config/settings.js";
import type { Store } from "../redis/store.js";
import { Stores } from "../redis/stores.js";
import { createLog } from "../telemetry/log.js";
import type { Partition } from "./partition.js";

export async function refuseIfRunning(home: Partition, all: readonly Partition[]): Promise<void> {
  const leases = await Promise.all(
    all.map(async (one) =>
      one.client.zrangebyscore(one.key("leases"), `(${await one.now()}`, "+inf"),
    ),
  );
  const owners = [...new Set(leases.flat())];
  if (owners.length === 0) return;
  const listed = (await home.client.hvals(home.key("nodes"))).map(
    (json) => JSON.parse(json) as { id: string; owner: string },
  );
  const names = owners.map((owner) => listed.find((node) => node.owner === owner)?.id ?? owner);
  throw new ConfigError([
    `These nodes are running: ${names.sort().join(", ")}. Stop them, and run this again.`,
    "A node that was killed counts as running for a few seconds, until its lease ends.",
  ]);
}

/** Queues delivered commands again, and lets every member leave. */
export async function clearAwayNodes(config: Config, sources: readonly Partition[]): Promise<void> {
  const log = createLog({ ...config, LOG_LEVEL: "silent" });
  const stores = new Stores({ ...config, REDIS_PARTITIONS: sources.length }, log, {
    anyCount: true,
  });
  stores.open();
  try {
    for (const [index, source] of sources.entries()) {
      const leaving = source.key("leaving");
      await sweep(stores.at(index));
      // Nobody can come back within their grace, so all are due.
      await source.write([["ZUNIONSTORE", leaving, 1, leaving, "WEIGHTS", 0]]);
      await sweep(stores.at(index));
    }
  } finally {
    stores.close();
  }
}

async function sweep(store: Store): Promise<void> {
  while (await store.ask("sweep", Number.MAX_SAFE_INTEGER));
}
