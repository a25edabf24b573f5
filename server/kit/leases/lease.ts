import { EventEmitter } from "node:events";
import type { Feed } from "../redis/feed.js";
import type { Store } from "../redis/store.js";
import { BEAT_MS, DEAF_MS, LEASE_MS } from "../redis/timing.js";
import type { Holdings } from "./holdings.js";

export const EAGER_BEAT_MS = 200;
const SWEEP_ON_MS = 10;

interface LeaseEvents {
  /** An operation that is asked now runs just after the heartbeat. */
  renewing: [];
  /** Heartbeats have begun to come back. */
  heard: [];
  /** Heartbeats are stored but do not come back: the connection that reads is dead. */
  deaf: [reason: string];
}

/** Keeps this node's lease in one partition. Each heartbeat proves the whole path through Redis. */
export class Lease extends EventEmitter<LeaseEvents> {
  /** The last heartbeat's time to come back, in milliseconds. */
  lag = 0;
  #heardBeatOf = -Infinity;
  #unheardSince?: number;
  #steadySince?: number;
  /** The clock of the leases, less this process's own. */
  #clockOffset = 0;
  #dueAt = Infinity;
  #timer?: NodeJS.Timeout;
  #state: "idle" | "beating" | "stopped" = "idle";

  constructor(
    private readonly store: Store,
    private readonly feed: Feed,
    private readonly holdings: Holdings,
  ) {
    super();
    feed.on("gap", () => holdings.markStale());
    feed.on("beat", (owner, sentAt) => {
      if (owner !== store.owner) return;
      const wasHeard = this.isHeard;
      this.#heardBeatOf = sentAt;
      this.#unheardSince = undefined;
      this.lag = performance.now() - sentAt;
      if (!wasHeard && this.isHeard) this.emit("heard");
    });
  }

  get isHeard(): boolean {
    return (
      performance.now() - this.#heardBeatOf < DEAF_MS && this.store.connection.client !== undefined
    );
  }

  /** Beats after this long at the latest, and from then on. */
  renewWithin(ms: number): void {
    this.#dueAt = Math.min(this.#dueAt, performance.now() + ms);
    if (this.#state !== "idle") return;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(
      () => void this.#renew(),
      Math.max(0, this.#dueAt - performance.now()),
    );
  }

  /** If Redis is away, the lease runs out instead. */
  async end(): Promise<void> {
    this.#state = "stopped";
    clearTimeout(this.#timer);
    this.holdings.forgetAll();
    if (this.store.isUp) await this.store.ask("leave").catch(() => {});
  }

  async #renew(): Promise<void> {
    this.#state = "beating";
    this.#dueAt = Infinity;
    const delay = await this.#beat().catch(() => {
      this.#steadySince = this.#unheardSince = undefined;
      return EAGER_BEAT_MS;
    });
    if (this.#state !== "beating") return;
    this.#state = "idle";
    this.renewWithin(delay);
  }

  /** Returns the time to the next beat. */
  async #beat(): Promise<number> {
    const sentAt = Math.floor(performance.now());
    // After an outage of Redis every lease has run out. Give the others time to renew theirs.
    const mayReap = sentAt - (this.#steadySince ?? sentAt) > LEASE_MS;
    // By this process's reckoning, so that a step of Redis's clock ends nobody's lease.
    const reapUntil = mayReap ? Math.floor(sentAt + this.#clockOffset) : 0;
    const beating = this.store.ask("beat", sentAt, reapUntil, this.feed.reader.offset ?? "0");
    this.emit("renewing");
    const [hadLease, moreToSweep, now] = await beating;
    // Either this beat was slow, or Redis's clock has stepped forward.
    const isLate = Math.max(performance.now(), now - this.#clockOffset) - sentAt > DEAF_MS;
    if (isLate) this.#steadySince = undefined;
    this.#clockOffset = now - performance.now();
    this.#steadySince ??= performance.now();
    this.#watchHearing(sentAt);
    if (!hadLease) {
      this.holdings.restore();
      this.holdings.markStale();
    }
    void this.holdings.repair();
    if (moreToSweep) return SWEEP_ON_MS;
    return this.isHeard ? sentAt + BEAT_MS - performance.now() : EAGER_BEAT_MS;
  }

  #watchHearing(sentAt: number): void {
    if (this.#heardBeatOf === sentAt) return;
    this.#unheardSince ??= performance.now();
    if (performance.now() - this.#unheardSince < DEAF_MS) return;
    this.#unheardSince = undefined;
    const reason = "This node's heartbeats do not come back.";
    this.feed.reader.restart(reason);
    this.emit("deaf", reason);
  }
}
