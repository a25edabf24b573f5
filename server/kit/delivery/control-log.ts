import { EventEmitter } from "node:events";
import { MAX_BATCH } from "../../../protocol/kit/limits.js";
import type { Message } from "../../../protocol/kit/wire.js";
import type { Published } from "../redis/feed.js";
import type { Position } from "../redis/operations.js";
import type { Store } from "../redis/store.js";
import { toPage } from "./history.js";
import { addToBatches } from "./live-batch.js";
import { CONTROL_TOPIC } from "./reserved.js";
import { SubscriptionState, type Delivery, type LiveBatch } from "./subscription-state.js";

const PAGE_BYTES = 256 * 1024;
const RETRY_MS = 250;
const MAX_DEFERRED = 10_000;

interface ControlEvents {
  messages: [messages: Message[]];
  /** Some may have been missed for good. It is emitted at the start too. */
  reset: [];
}

/**
 * Follows one partition's revocations and removals. Whatever Redis stored after one of them must not reach a
 * user before it is applied, so the feed's consumers ask `isCurrent`, and the store its `guard`.
 */
export class ControlLog extends EventEmitter<ControlEvents> {
  /** Rises whenever anything is applied. */
  version = 0;
  readonly #subscription = new SubscriptionState({});
  readonly #deferred: (() => void)[] = [];
  #position?: Position;
  #reading?: Promise<void>;

  constructor(
    private readonly store: Store,
    private readonly stopped: AbortSignal,
  ) {
    super();
  }

  hear(messages: Published[], epoch: number, time: number): void {
    const batches: LiveBatch[] = [];
    for (const published of messages) {
      if (published[0] === CONTROL_TOPIC) addToBatches(batches, published, epoch, time, Infinity);
    }
    for (const batch of batches) this.#apply(this.#subscription.hear(batch));
    this.#mend();
  }

  markBehind(): void {
    this.#subscription.markBehind();
    this.#mend();
  }

  /** Nothing if all up to `head` is applied, and otherwise a promise of that. */
  guard(head: Position): Promise<void> | undefined {
    return this.#has(head) ? undefined : this.#reach();
  }

  /** Whether everything before what the feed has brought so far is applied. */
  get isCurrent(): boolean {
    return this.#subscription.state === "live";
  }

  /** Passes on something from the feed that has no history to be read from later. */
  whenCurrent(deliver: () => void): void {
    if (this.isCurrent && this.#deferred.length === 0) deliver();
    else if (this.#deferred.length < MAX_DEFERRED) this.#deferred.push(deliver);
  }

  /** Resolves when everything that was stored before now is applied. */
  async sync(): Promise<void> {
    await this.store.ask("barrier");
  }

  #has(head: Position): boolean {
    const position = this.#position;
    if (position?.epoch !== head.epoch || !this.isCurrent) return false;
    // An empty topic's time says from when on it has been empty.
    if (head.seq === 0) return position.seq === 0 && position.time > head.time;
    return position.seq >= head.seq && position.time >= head.time;
  }

  async #reach(): Promise<void> {
    // A read that is under way may have run before the answer in question.
    await this.#reading;
    this.#subscription.markBehind();
    await this.#catchUp();
  }

  #mend(): void {
    if (!this.isCurrent) this.#catchUp().catch(() => {});
  }

  #catchUp(): Promise<void> {
    return (this.#reading ??= this.#read());
  }

  async #read(): Promise<void> {
    try {
      while (!this.isCurrent) {
        const query = { ...this.#subscription.beginRead(), limit: MAX_BATCH, bytes: PAGE_BYTES };
        const page = toPage(
          await this.store.readUnguarded(CONTROL_TOPIC, { ...query, follow: true }),
        );
        const { delivery, held } = this.#subscription.endRead(page);
        this.#apply(delivery, page.state === "reset" || !this.#position);
        for (const batch of held) this.#apply(this.#subscription.hear(batch));
      }
    } catch (error) {
      this.#subscription.failRead();
      if (!this.stopped.aborted) setTimeout(() => this.#mend(), RETRY_MS).unref();
      throw error;
    } finally {
      this.#reading = undefined;
    }
    for (const deliver of this.#deferred.splice(0)) deliver();
  }

  #apply(delivery: Delivery | undefined, reset = false): void {
    if (!delivery) return;
    this.#position = delivery.to;
    this.version++;
    if (reset) this.emit("reset");
    this.emit("messages", delivery.messages);
  }
}
