import { EventEmitter } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import type { Store } from "../redis/store.js";

const RENEWAL_STEP = 20;
const RENEWAL_PAUSE_MS = 80;
const HOLDINGS_AT_ONCE = 500;
/** With each heartbeat, so that whatever Redis has evicted comes back. */
const HOLDINGS_PER_RENEWAL = 200;
const BEATS_BETWEEN_ROUNDS = 3;

/** A holding is its kind and its parts. The Lua file that knows the kind says what they are. */
export function holdingOf(kind: string, ...parts: (string | number)[]): string {
  return JSON.stringify([kind, ...parts]);
}

/**
 * What this node holds in one partition. The set here is the truth: when unsure, Redis is
 * made to match it. That one repair covers a lost operation, a flush, and being taken for dead.
 */
export class Holdings extends EventEmitter<{ repaired: [] }> {
  readonly #holdings = new Set<string>();
  /** Beside the holdings and not in them, so that a change is no leaving and joining. */
  readonly #details = new Map<string, string>();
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

  hold(holding: string, detail?: string): void {
    this.#holdings.add(holding);
    if (detail) this.#details.set(holding, detail);
    this.#send("hold", [holding]).catch(() => this.markStale());
  }

  drop(holding: string): void {
    if (!this.#holdings.delete(holding)) return;
    this.#details.delete(holding);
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

  /** Holds again all of them, or those that begin with these parts. */
  restore(...parts: string[]): void {
    const start = parts.length > 0 ? `${JSON.stringify(parts).slice(0, -1)},` : "";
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
    const details =
      this.#details.size > 0 ? holdings.map((holding) => this.#details.get(holding) ?? false) : [];
    return this.store.ask(operation, this.owner, holdings, details);
  }

  *#inParts(operation: "hold" | "drop", all: string[]): Iterable<Promise<null>> {
    for (let start = 0; start < all.length; start += HOLDINGS_AT_ONCE) {
      yield this.#send(operation, all.slice(start, start + HOLDINGS_AT_ONCE));
    }
  }
}
