import type { Config } from "../config/settings.js";
import { Holdings } from "../leases/holdings.js";
import { Lease } from "../leases/lease.js";
import { Feed } from "../redis/feed.js";
import type { Position } from "../redis/operations.js";
import type { Partitioned } from "../redis/partitions.js";
import type { Follower, Store } from "../redis/store.js";
import type { Log } from "../telemetry/log.js";
import type { Metrics } from "../telemetry/metrics.js";
import { ControlLog } from "./control-log.js";
import { Hub } from "./hub.js";

export type Partitions = Partitioned<Partition>;

/** What a node has once for each partition. */
export class Partition implements Follower {
  readonly feed: Feed;
  readonly control: ControlLog;
  readonly hub: Hub;
  readonly holdings: Holdings;
  readonly lease: Lease;

  constructor(
    readonly store: Store,
    deps: { config: Config; log: Log; metrics: Metrics; stopped: AbortSignal },
  ) {
    const { config, log, metrics, stopped } = deps;
    const feed = (this.feed = new Feed(store, log));
    const control = (this.control = new ControlLog(store, stopped));
    const hub = (this.hub = new Hub(config, store, metrics, control, stopped));
    store.on("lostKey", () => metrics.lostKeys.inc());
    feed.on("published", (messages, epoch, time) => {
      // First, so that nothing in the feed overtakes a revocation.
      control.hear(messages, epoch, time);
      hub.hear(messages, epoch, time);
    });
    feed.on("signal", (signal) => hub.hearSignal(signal));
    feed.on("gap", () => {
      // While the control log is still current: what was heard may be gone from history by now.
      hub.markAllBehind();
      control.markBehind();
    });
    this.holdings = new Holdings(store, store.owner as string);
    this.lease = new Lease(store, feed, this.holdings);
  }

  get heard(): number | undefined {
    return this.feed.heard;
  }

  take(entry: string): void {
    this.feed.take(entry);
  }

  guard(head: Position): Promise<void> | undefined {
    return this.control.guard(head);
  }
}
