import { KitError } from "../../../protocol/kit/errors.js";
import type { Rules } from "../access/rules.js";
import type { Config } from "../config/settings.js";
import { parseCursor } from "../delivery/cursor.js";
import type { Partitions } from "../delivery/partition.js";
import type { Start } from "../delivery/subscription-state.js";
import type { Subscriber, Subscription } from "../delivery/subscription.js";
import { ownTopics, type User } from "../identity/user.js";
import type { KitSocket } from "./socket.js";

export interface SubscriptionDeps {
  config: Config;
  partitions: Partitions;
  rules: Rules;
}

interface Client extends Subscriber {
  readonly socket: KitSocket;
  readonly user: User;
  readonly hasEnded: boolean;
  entered(topic: string): void;
  left(topic: string): void;
}

interface From {
  since?: string | null;
  last?: number;
}

/** One connection's topics: for each, a subscription in a hub and a Socket.IO room. */
export class Subscriptions {
  readonly #topics = new Map<string, Subscription>();

  constructor(
    private readonly client: Client,
    private readonly deps: SubscriptionDeps,
  ) {}

  get size(): number {
    return this.#topics.size;
  }

  get topics(): Iterable<string> {
    return this.#topics.keys();
  }

  has(topic: string): boolean {
    return this.#topics.has(topic);
  }

  /** Throws `forbidden` for a topic that is not among them. */
  assertHas(topic: string): void {
    if (this.#topics.has(topic)) return;
    const message = `This connection is not subscribed to ${JSON.stringify(topic)}. Subscribe first.`;
    throw new KitError("forbidden", message, { field: "topic" });
  }

  /** Resolves after the first batch. The access rules have been asked. */
  async join(topic: string, { since, last }: From): Promise<void> {
    if (this.client.hasEnded) return;
    const start = since ? { since: parseCursor(topic, since) } : { last };
    let subscription = this.#topics.get(topic);
    if (!subscription) subscription = this.#enter(topic, start);
    else if (since || last !== undefined) {
      subscription = this.deps.partitions.ofTopic(topic).hub.move(subscription, start);
    }
    this.#topics.set(topic, subscription);

    const { waiting } = subscription;
    if (!waiting) return;
    await new Promise<void>((resolve, reject) => {
      waiting.push((error) => {
        if (!error) return resolve();
        // At once, or a repeat could find this subscription and take it for one that has started.
        this.leave(topic);
        reject(error as Error);
      });
    });
  }

  /**
   * For a topic that the client did not ask for. If its partition alone is down, it starts later:
   * from `since`, or else with a reset, as the client may by then have missed something.
   */
  joinOwn(topic: string, since?: string | null): Promise<void> {
    return this.join(topic, { since }).catch((error: unknown) => {
      const { partitions } = this.deps;
      const isAnyUp = partitions.all.some(({ store }) => store.isUp);
      if (partitions.ofTopic(topic).store.isUp || !isAnyUp) throw error;
      if (this.client.hasEnded || this.#topics.has(topic)) return;
      const subscription = this.#enter(topic, { since: parseCursor(topic, since ?? "") });
      this.#topics.set(topic, subscription);
      subscription.endWaits();
    });
  }

  leave(topic: string): boolean {
    const subscription = this.#topics.get(topic);
    if (!subscription) return false;
    this.#topics.delete(topic);
    this.deps.partitions.ofTopic(topic).hub.leave(subscription);
    this.client.left(topic);
    void this.client.socket.leave(topic);
    return true;
  }

  /** Ends a subscription, and tells the client. */
  remove(
    topic: string,
    error = new KitError("forbidden", "You were removed from this topic."),
  ): void {
    if (!this.leave(topic)) return;
    this.client.socket.emit("unsubscribed", { topic, error: error.toJSON() });
  }

  /** Removes those that the access rules no longer allow. */
  async recheckAccess(): Promise<void> {
    const verdicts = [...this.#topics.keys()].map((topic) =>
      this.deps.rules.subscribe(this.client.user, topic).catch((error: KitError) => {
        if (error.code === "unavailable") throw error;
        this.remove(topic, error);
      }),
    );
    await Promise.all(verdicts);
  }

  clear(): void {
    for (const topic of this.#topics.keys()) this.leave(topic);
  }

  #enter(topic: string, start: Start): Subscription {
    this.#checkRoom(topic);
    this.client.entered(topic);
    void this.client.socket.join(topic);
    return this.deps.partitions.ofTopic(topic).hub.join(this.client, topic, start);
  }

  #checkRoom(topic: string): void {
    const limit = this.deps.config.MAX_TOPICS_PER_CONNECTION;
    if (this.#topics.size >= limit) {
      const own = ownTopics(this.client.user);
      const others = this.#topics.size - own.filter((one) => this.#topics.has(one)).length;
      if (others >= limit && !own.includes(topic)) {
        const message = `This connection has ${limit} topics already (MAX_TOPICS_PER_CONNECTION).`;
        throw new KitError("over_limit", message, { field: "topic" });
      }
    }
  }
}
