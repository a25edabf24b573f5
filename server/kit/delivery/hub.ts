import { EMPTY_ROOM_SECONDS } from "../../../protocol/kit/limits.js";
import { PRESENCE_PREFIX } from "../../../protocol/kit/topics.js";
import type { Signal } from "../../../protocol/kit/wire.js";
import type { Config } from "../config/settings.js";
import type { Published } from "../redis/feed.js";
import type { Store } from "../redis/store.js";
import type { Metrics } from "../telemetry/metrics.js";
import { CatchUp } from "./catch-up.js";
import type { ControlLog } from "./control-log.js";
import { EncodedBatch, EncodedSignals } from "./encoded.js";
import { readPage, toBatch } from "./history.js";
import { addToBatches } from "./live-batch.js";
import { CONTROL_TOPIC } from "./reserved.js";
import type { Delivery, LiveBatch, Start } from "./subscription-state.js";
import { Subscription, type Subscriber } from "./subscription.js";
import { Unfollower } from "./unfollower.js";

const MAX_BATCH_BYTES = 64 * 1024;
/** Reading renews a quiet topic's position, and the cursor of an empty one. */
const RENEW_MS = 24 * 3600 * 1000;
const RENEW_PRESENCE_MS = (EMPTY_ROOM_SECONDS * 1000) / 3;

/** This node's subscriptions in one partition: feeds the live ones, and those behind from history. */
export class Hub {
  readonly #topics = new Map<string, Set<Subscription>>();
  #heard = new Map<string, LiveBatch[]>();
  #signals = new Map<string, EncodedSignals[]>();
  readonly #catchUp: CatchUp;
  readonly #unfollower: Unfollower;
  readonly #batchBytes: number;

  constructor(
    private readonly config: Config,
    private readonly store: Store,
    private readonly metrics: Metrics,
    private readonly control: ControlLog,
    stopped: AbortSignal,
  ) {
    // Well below the buffer limit, or one burst would fill a healthy reader's buffer.
    this.#batchBytes = Math.min(MAX_BATCH_BYTES, Math.ceil(config.MAX_BUFFER_BYTES / 16));
    this.#catchUp = new CatchUp(this.#batchBytes * 4, (start, readers) =>
      this.#read(start, readers),
    );
    this.#unfollower = new Unfollower(
      (topics) => store.ask("unfollow", topics),
      (topic) => this.#topics.has(topic),
      stopped,
    );
    const renewals = [
      setInterval(() => this.markAllBehind(), RENEW_MS).unref(),
      setInterval(() => this.markAllBehind(PRESENCE_PREFIX), RENEW_PRESENCE_MS).unref(),
    ];
    stopped.addEventListener("abort", () => renewals.forEach(clearInterval));
  }

  countOf(topic: string): number {
    return this.#topics.get(topic)?.size ?? 0;
  }

  /** A first read that fails is tried again like any other, unless the subscription is left. */
  join(subscriber: Subscriber, topic: string, start: Start): Subscription {
    const subscription = new Subscription(subscriber, topic, start);
    this.#topics.set(topic, (this.#topics.get(topic) ?? new Set<Subscription>()).add(subscription));
    this.#catchUp.addIfBehind(subscription);
    return subscription;
  }

  /** Swaps a subscription for one from `start`. Whoever waits for its first batch gets that one's. */
  move(subscription: Subscription, start: Start): Subscription {
    const moved = this.join(subscription.subscriber, subscription.topic, start);
    moved.waiting = subscription.waiting?.splice(0) ?? [];
    this.leave(subscription);
    return moved;
  }

  leave(subscription: Subscription): void {
    const { topic } = subscription;
    const subscriptions = this.#topics.get(topic);
    if (subscriptions?.delete(subscription) && subscriptions.size === 0) {
      this.#topics.delete(topic);
      this.#unfollower.add(topic);
    }
    this.#catchUp.remove(subscription);
    subscription.close();
    subscription.endWaits();
  }

  hear(messages: Published[], epoch: number, time: number): void {
    for (const published of messages) {
      const topic = published[0];
      if (!this.#topics.has(topic)) {
        if (topic !== CONTROL_TOPIC) this.#unfollower.add(topic);
        continue;
      }
      this.#sendSoon();
      let batches = this.#heard.get(topic);
      if (!batches) this.#heard.set(topic, (batches = []));
      addToBatches(batches, published, epoch, time, this.#batchBytes);
    }
  }

  hearSignal(signal: Signal): void {
    this.#sendSoon();
    let groups = this.#signals.get(signal.topic);
    if (!groups) this.#signals.set(signal.topic, (groups = []));
    const last = groups.at(-1);
    if (last && last.length < this.#batchBytes) last.add(signal);
    else groups.push(new EncodedSignals().add(signal));
  }

  /** No timer: a quiet topic waits for nothing, and a busy one batches by itself. */
  #sendSoon(): void {
    if (this.#heard.size + this.#signals.size === 0) setImmediate(() => this.#sendHeard());
  }

  markAllBehind(prefix = ""): void {
    this.#sendHeard();
    for (const [topic, subscriptions] of this.#topics) {
      if (!topic.startsWith(prefix)) continue;
      for (const subscription of subscriptions) {
        subscription.markBehind();
        this.#catchUp.addIfBehind(subscription);
      }
    }
  }

  #sendHeard(): void {
    for (const [topic, groups] of this.#signals) {
      for (const signals of groups) this.#offerSignals(topic, signals);
    }
    for (const [topic, batches] of this.#heard) {
      for (const batch of batches) {
        this.#offer(topic, this.#topics.get(topic) ?? [], batch);
        const storedAt = batch.messages[0]?.at ?? 0;
        this.metrics.delay.observe(Math.max(0, Date.now() - storedAt) / 1000);
      }
    }
    // Not `clear`, after which V8 keeps each old table, and its messages, until a full collection.
    this.#heard = new Map();
    if (this.#signals.size > 0) this.#signals = new Map();
  }

  #offer(topic: string, subscriptions: Iterable<Subscription>, batch: LiveBatch): void {
    const together: Subscriber[] = [];
    for (const subscription of subscriptions) {
      const { subscriber } = subscription;
      if (subscriber.isSuspended || !this.control.isCurrent) subscription.markBehind();
      else if (subscription.state === "behind" || this.#isFull(subscriber)) {
        subscription.markBehind();
        subscriber.fallBehind(batch.bytes);
      }
      const delivery = subscription.hear(batch);
      if (delivery === batch) together.push(subscriber);
      else if (delivery) this.#send(topic, [subscriber], delivery);
      else this.#catchUp.addIfBehind(subscription);
    }
    this.#send(topic, together, batch);
  }

  /** Whoever cannot take a signal now goes without: a late one would be wrong. */
  #offerSignals(topic: string, signals: EncodedSignals): void {
    if (!this.control.isCurrent) return;
    for (const { state, subscriber } of this.#topics.get(topic) ?? []) {
      if (state !== "live" || subscriber.isSuspended || this.#isFull(subscriber)) continue;
      subscriber.receiveSignals?.(signals);
    }
  }

  #isFull(subscriber: Subscriber): boolean {
    return subscriber.unsent > this.config.MAX_BUFFER_BYTES / 2;
  }

  async #read(start: Start, readers: Subscription[]): Promise<void> {
    const { topic } = readers[0] as Subscription;
    this.metrics.historyReads.inc();
    const page = await readPage(this.store, topic, start, this.#batchBytes);
    for (const subscription of readers) {
      const { subscriber } = subscription;
      subscriber.chargeRead(page.bytes / readers.length);
      // Pages from other partitions may have filled its buffer meanwhile.
      if (subscriber.isSuspended || this.#isFull(subscriber)) subscription.failRead();
    }
    const outcomes = readers
      .filter(({ state }) => state === "reading")
      .map((subscription) => ({ subscription, ...subscription.endRead(page) }));
    const takers = outcomes.flatMap(({ delivery, subscription }) =>
      delivery ? subscription.subscriber : [],
    );
    const clients = this.#send(topic, takers, page, page.state === "reset");
    this.metrics.replayed.inc(clients * page.messages.length);
    if (page.state === "reset") this.metrics.resets.inc(clients);
    for (const { subscription, held } of outcomes) {
      for (const batch of held) this.#offer(topic, [subscription], batch);
      subscription.endWaits();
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
    const encoded = new EncodedBatch(toBatch(topic, to, messages, reset));
    for (const subscriber of subscribers) subscriber.receive(encoded);
    const clients = subscribers[0]?.isClient ? subscribers.length : 0;
    this.metrics.deliveries.inc(clients * messages.length);
    return clients;
  }
}
