import { Dispatcher } from "../commands/dispatcher.js";
import type { Commands } from "../commands/commands.js";
import type { Config } from "../config/settings.js";
import { ControlLog } from "../delivery/control-log.js";
import { Hub } from "../delivery/hub.js";
import { Holdings } from "../leases/holdings.js";
import { Lease } from "../leases/lease.js";
import { Feed } from "../redis/feed.js";
import type { Store } from "../redis/store.js";
import type { Log } from "../telemetry/log.js";
import type { Metrics } from "../telemetry/metrics.js";

interface PartitionDeps {
  config: Config;
  log: Log;
  metrics: Metrics;
  commands: Commands;
  stopped: AbortSignal;
}

/** What a node has once for each partition. */
export interface Partition {
  feed: Feed;
  controlLog: ControlLog;
  hub: Hub;
  holdings: Holdings;
  lease: Lease;
  dispatcher: Dispatcher;
}

export function createPartition(
  store: Store,
  { config, log, metrics, commands, stopped }: PartitionDeps,
): Partition {
  store.on("command", (state) => metrics.commands.inc({ state }));
  store.on("lostKey", () => metrics.lostKeys.inc());
  const feed = new Feed(store, log);
  const controlLog = new ControlLog(store, feed, stopped);
  const holdings = new Holdings(store, store.owner as string);
  return {
    feed,
    controlLog,
    holdings,
    hub: new Hub(config, store, metrics, controlLog, feed, stopped),
    lease: new Lease(store, feed, holdings),
    dispatcher: new Dispatcher(config, store, commands, holdings, feed, stopped),
  };
}
