import { EventEmitter } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import type { StampedProfile } from "../redis/operations.js";
import type { Store } from "../redis/store.js";

const RENEWAL_STEP = 20;
const RENEWAL_PAUSE_MS = 80;
const HOLDINGS_AT_ONCE = 500;
/** With each heartbeat, so that whatever Redis has evicted comes back. */
const HOLDINGS_PER_RENEWAL = 200;
const BEATS_BETWEEN_ROUNDS = 3;

/** The forms that holdings.lua reads. */
export const holdingOf = {
  connection: (user: string, id: string, node: string): string =>
    JSON.stringify(["connection", user, id, node, Date.now()]),
  presence: (topic: string, user: string, connection: string): string =>
    JSON.stringify(["member", topic, user, connection]),
  command: (id: string, connection: string): string => JSON.stringify(["command", id, connection]),
  stream: (topic: string, producer: string): string => JSON.stringify(["stream", topic, producer]),
};

/**
 * What this node holds in one partition. The set here is the truth: when unsure, Redis is
 * made to match it. That one repair covers a lost operation, a flush, and being taken for dead.
 */
export class Holdings extends EventEmitter<{ repaired: [] }> {
  readonly #holdings = new Set<string>();
  /** Beside the holdings and not in them, so that a change is no leaving and joining. */
  readonly #profiles = new Map<string, StampedProfile>();
  #round = this.#holdings.values();
  #rest = 0;
  #isStale = false;
  #repairing = false;

  constructor(
    private readonly store: Store,
    readonly owner: string,
  ) {
    super();
  }

  hold(holding: string, profile?: StampedProfile): void {
    this.#holdings.add(holding);
    if (profile) this.#profiles.set(holding, profile);
    this.#send("hold", [holding]).catch(() => this.markStale());
  }

  drop(holding: string): void {
    if (!this.#holdings.delete(holding)) return;
    this.#profiles.delete(holding);
    this.#send("drop", [holding]).catch(() => this.markStale());
  }

  /** Another operation holds this holding in Redis. */
  note(holding: string): void {
    this.#holdings.add(holding);
  }

  /** Another operation has dropped it. */
  forget(holding: string): void {
    this.#holdings.delete(holding);
  }

  /** The lease has ended, and nothing may be renewed after that. */
  forgetAll(): void {
    this.#holdings.clear();
  }

  markStale(): void {
    this.#isStale = true;
  }

  /** Holds again all holdings, or those of one topic's members. */
  restore(topic?: string): void {
    const start = topic === undefined ? "" : `${JSON.stringify(["member", topic]).slice(0, -1)},`;
    const wanted = [...this.#holdings].filter((holding) => holding.startsWith(start));
    Promise.all(this.#inParts("hold", wanted)).catch(() => this.markStale());
  }

  /** Called after each heartbeat, when the lease is known to be there. */
  async repair(): Promise<void> {
    this.#renewSome();
    if (!this.#isStale || this.#repairing) return;
    this.#isStale = false;
    this.#repairing = true;
    try {
      const stored = new Set(await this.store.ask("holdings", this.owner));
      const missing = [...this.#holdings].filter((holding) => !stored.has(holding));
      const stale = [...stored].filter((holding) => !this.#holdings.has(holding));
      await Promise.all([...this.#inParts("hold", missing), ...this.#inParts("drop", stale)]);
      this.emit("repaired");
    } catch {
      this.markStale();
    } finally {
      this.#repairing = false;
    }
  }

  #renewSome(): void {
    if (this.#rest-- > 0) return;
    const some: string[] = [];
    for (const holding of this.#round) if (some.push(holding) === HOLDINGS_PER_RENEWAL) break;
    this.#renewSlowly(some).catch(() => this.markStale());
    if (some.length === HOLDINGS_PER_RENEWAL) return;
    this.#round = this.#holdings.values();
    this.#rest = BEATS_BETWEEN_ROUNDS;
  }

  /** A few at a time, or every publish behind them would wait. */
  async #renewSlowly(holdings: string[]): Promise<void> {
    for (let start = 0; start < holdings.length; start += RENEWAL_STEP) {
      if (start > 0) await sleep(RENEWAL_PAUSE_MS, undefined, { ref: false });
      const held = holdings
        .slice(start, start + RENEWAL_STEP)
        .filter((one) => this.#holdings.has(one));
      if (held.length > 0) await this.#send("renew", held);
    }
  }

  #send(operation: "hold" | "renew" | "drop", holdings: string[]): Promise<null> {
    if (operation === "drop") return this.store.ask(operation, this.owner, holdings);
    const profiles =
      this.#profiles.size > 0
        ? holdings.map((holding) => this.#profiles.get(holding) ?? false)
        : [];
    return this.store.ask(operation, this.owner, holdings, profiles);
  }

  *#inParts(operation: "hold" | "drop", all: string[]): Iterable<Promise<null>> {
    for (let start = 0; start < all.length; start += HOLDINGS_AT_ONCE) {
      yield this.#send(operation, all.slice(start, start + HOLDINGS_AT_ONCE));
    }
  }
}
