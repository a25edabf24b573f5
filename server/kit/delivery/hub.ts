import type { Config } from "../config/settings.js";
import type { Feed, Published } from "../redis/feed.js";
import type { Store } from "../redis/store.js";
import type { Metrics } from "../telemetry/metrics.js";
import { readPage, toBatch } from "./history.js";
import { Parcel } from "./parcel.js";
import { extend } from "./stretches.js";
import {
  Subscription,
  type Delivery,
  type Page,
  type Start,
  type Stretch,
} from "./subscription.js";

const MAX_BATCH_BYTES = 64 * 1024;
const MAX_READS_PER_SUBSCRIBER = 4;
const WAIT_FOR_ROOM_MS = 20;
const WAIT_FOR_REDIS_MS = 250;
/** Reading renews a quiet topic's position, and the cursor of an empty one. */
const RENEW_MS = 24 * 3600 * 1000;

export interface Subscriber {
  /** False for the kit's own listeners. */
  readonly isClient: boolean;
  /** Bytes written to it and not yet sent. */
  readonly unsent: number;
  /** Pages being read for it. */
  reads: number;
  receive(parcel: Parcel): void;
  /** It had no room for these live bytes, and will need them from history. */
  fallBehind(bytes: number): void;
}

export class Seat extends Subscription {
  /** Each is called after the first batch, or with the reason why it failed. Then this is unset. */
  waiting?: ((error?: unknown) => void)[] = [];

  constructor(
    readonly subscriber: Subscriber,
    readonly topic: string,
    start: Start,
  ) {
    super(start);
  }
}

/** This node's subscriptions: feeds the live ones, and reads history for those that are behind. */
export class Hub {
  readonly #seats = new Map<string, Set<Seat>>();
  readonly #behind = new Set<Seat>();
  readonly #heard = new Map<string, Stretch[]>();
  readonly #batchBytes: number;
  #flushing = false;
  #retry?: NodeJS.Timeout;
  #readsResumeAt = 0;

  constructor(
    private readonly config: Config,
    private readonly store: Store,
    private readonly metrics: Metrics,
    feed: Feed,
    stopped: AbortSignal,
  ) {
    // Well below the buffer limit, or one burst would fill a healthy reader's buffer.
    this.#batchBytes = Math.min(MAX_BATCH_BYTES, Math.ceil(config.MAX_BUFFER_BYTES / 16));
    feed.on("published", (messages, epoch, mark) => this.#collect(messages, epoch, mark));
    feed.on("gap", () => this.#doubtAll());
    const renewal = setInterval(() => this.#doubtAll(), RENEW_MS).unref();
    stopped.addEventListener("abort", () => clearInterval(renewal));
  }

  /** A first read that fails is tried again like any other, unless the seat is left. */
  join(subscriber: Subscriber, topic: string, start: Start): Seat {
    const seat = new Seat(subscriber, topic, start);
    this.#seats.set(topic, (this.#seats.get(topic) ?? new Set<Seat>()).add(seat));
    this.#review(seat);
    return seat;
  }

  /** Swaps a seat for one that begins at `start`. Whoever waits for its first batch gets that one's. */
  move(seat: Seat, start: Start): Seat {
    const moved = this.join(seat.subscriber, seat.topic, start);
    moved.waiting = seat.waiting?.splice(0) ?? [];
    this.leave(seat);
    return moved;
  }

  leave(seat: Seat): void {
    const seats = this.#seats.get(seat.topic);
    if (seats?.delete(seat) && seats.size === 0) this.#seats.delete(seat.topic);
    this.#behind.delete(seat);
    seat.close();
    started(seat);
  }

  #collect(messages: Published[], epoch: number, mark: number): void {
    for (const published of messages) {
      const topic = published[0];
      if (!this.#seats.has(topic)) continue;
      let stretches = this.#heard.get(topic);
      if (!stretches) this.#heard.set(topic, (stretches = []));
      extend(stretches, published, epoch, mark, this.#batchBytes);
      this.#schedule();
    }
  }

  #doubtAll(): void {
    // What was heard before the gap may be gone from history by now.
    this.#sendHeard();
    for (const seats of this.#seats.values()) {
      for (const seat of seats) {
        seat.doubt();
        this.#review(seat);
      }
    }
  }

  #review(seat: Seat): void {
    if (seat.state !== "behind") return;
    this.#behind.add(seat);
    this.#schedule();
  }

  // No timer: a quiet topic waits for nothing, and a busy one batches by itself.
  #schedule(): void {
    if (this.#flushing) return;
    this.#flushing = true;
    setImmediate(() => {
      this.#sendHeard();
      this.#flushing = false;
      this.#startReads();
    });
  }

  #sendHeard(): void {
    for (const [topic, stretches] of this.#heard) {
      for (const stretch of stretches) {
        this.#offer(topic, this.#seats.get(topic) ?? [], stretch);
        const storedAt = stretch.messages[0]?.at ?? 0;
        this.metrics.delay.observe(Math.max(0, Date.now() - storedAt) / 1000);
      }
    }
    this.#heard.clear();
  }

  #offer(topic: string, seats: Iterable<Seat>, stretch: Stretch): void {
    const together: Subscriber[] = [];
    for (const seat of seats) {
      const { subscriber } = seat;
      if (seat.state === "behind" || subscriber.unsent > this.config.MAX_BUFFER_BYTES / 2) {
        seat.doubt();
        subscriber.fallBehind(stretch.bytes);
      }
      const delivery = seat.hear(stretch);
      if (delivery === stretch) together.push(subscriber);
      else if (delivery) this.#send(topic, [subscriber], delivery);
      else this.#review(seat);
    }
    this.#send(topic, together, stretch);
  }

  #startReads(): void {
    const pause = this.#readsResumeAt - performance.now();
    // After a restart or a gap, a room's subscribers mostly want the same page.
    const reads = new Map<string, { start: Start; seats: Seat[] }>();
    for (const seat of pause > 0 ? [] : this.#behind) {
      const { subscriber } = seat;
      if (subscriber.reads >= MAX_READS_PER_SUBSCRIBER) continue;
      if (subscriber.unsent > this.#batchBytes * 4) continue;
      this.#behind.delete(seat);
      subscriber.reads++;
      const start = seat.beginRead();
      const key = JSON.stringify(start) + seat.topic;
      const read = reads.get(key);
      if (read) read.seats.push(seat);
      else reads.set(key, { start, seats: [seat] });
    }
    for (const { start, seats } of reads.values()) void this.#read(start, seats);
    if (this.#behind.size === 0) return;
    clearTimeout(this.#retry);
    this.#retry = setTimeout(() => this.#schedule(), Math.max(pause, WAIT_FOR_ROOM_MS)).unref();
  }

  async #read(start: Start, seats: Seat[]): Promise<void> {
    const { topic } = seats[0] as Seat;
    this.metrics.historyReads.inc();
    await readPage(this.store, topic, start, this.#batchBytes).then(
      (page) => this.#takePage(topic, seats, page),
      (error: unknown) => {
        this.#readsResumeAt = performance.now() + WAIT_FOR_REDIS_MS;
        for (const seat of seats) {
          seat.failRead();
          started(seat, error);
        }
      },
    );
    for (const seat of seats) {
      seat.subscriber.reads--;
      this.#review(seat);
    }
    if (this.#behind.size > 0) this.#schedule();
  }

  #takePage(topic: string, seats: Seat[], page: Page): void {
    const outcomes = seats.map((seat) => ({ seat, ...seat.endRead(page) }));
    const takers = outcomes.filter(({ delivery }) => delivery).map(({ seat }) => seat.subscriber);
    const clients = this.#send(topic, takers, page, page.state === "reset");
    this.metrics.replayed.inc(clients * page.messages.length);
    if (page.state === "reset") this.metrics.resets.inc(clients);
    for (const { seat, held } of outcomes) {
      for (const stretch of held) this.#offer(topic, [seat], stretch);
      started(seat);
    }
  }

  /** Returns how many of the subscribers are clients. */
  #send(
    topic: string,
    subscribers: Subscriber[],
    { to, messages }: Delivery,
    reset = false,
  ): number {
    if (subscribers.length === 0) return 0;
    const parcel = new Parcel(toBatch(topic, to, messages, reset));
    for (const subscriber of subscribers) subscriber.receive(parcel);
    const clients = subscribers[0]?.isClient ? subscribers.length : 0;
    this.metrics.deliveries.inc(clients * messages.length);
    return clients;
  }
}

function started(seat: Seat, error?: unknown): void {
  const { waiting = [] } = seat;
  seat.waiting = undefined;
  for (const tell of waiting) tell(error);
}
