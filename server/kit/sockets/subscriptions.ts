import { KitError } from "../../../protocol/kit/errors.js";
import type { Rules } from "../access/rules.js";
import type { Config } from "../config/settings.js";
import { parseCursor } from "../delivery/cursor.js";
import type { Hub } from "../delivery/hub.js";
import type { Start } from "../delivery/subscription-state.js";
import type { Subscriber, Subscription } from "../delivery/subscription.js";
import { ownTopics, type User } from "../identity/user.js";
import { holdingOf, type Holdings } from "../leases/holdings.js";
import type { Presence } from "../presence/presence.js";
import type { StampedProfile } from "../redis/operations.js";
import type { Partitioned } from "../redis/partitions.js";
import type { KitSocket } from "./socket.js";

export interface SubscriptionDeps {
  config: Config;
  hubs: Partitioned<Hub>;
  holdings: Partitioned<Holdings>;
  presence: Presence;
  rules: Rules;
}

interface Client extends Subscriber {
  readonly socket: KitSocket;
  readonly user: User;
  readonly hasEnded: boolean;
}

interface From {
  since?: string | null;
  last?: number;
}

/** One connection's topics: for each, a subscription in a hub, a Socket.IO room and its presence. */
export class Subscriptions {
  readonly #topics = new Map<string, Subscription>();
  #profile?: StampedProfile;

  constructor(
    private readonly client: Client,
    private readonly deps: SubscriptionDeps,
  ) {}

  get size(): number {
    return this.#topics.size;
  }

  /** Throws `forbidden` for a topic that is not among them. */
  assertHas(topic: string): void {
    if (this.#topics.has(topic)) return;
    const message = `This connection is not subscribed to ${JSON.stringify(topic)}. Subscribe first.`;
    throw new KitError("forbidden", message, { field: "topic" });
  }

  /** Shows this profile wherever the connection is a member. With none, the last one stays. */
  showProfile(profile: StampedProfile | undefined): void {
    if (!profile) return;
    this.#profile = profile;
    for (const topic of this.#topics.keys()) this.#holdPresence(topic);
  }

  /** Resolves after the first batch. The access rules have been asked. */
  async join(topic: string, { since, last }: From): Promise<void> {
    if (this.client.hasEnded) return;
    const start = since ? { since: parseCursor(topic, since) } : { last };
    let subscription = this.#topics.get(topic);
    if (!subscription) subscription = this.#enter(topic, start);
    else if (since || last !== undefined) {
      subscription = this.deps.hubs.ofTopic(topic).move(subscription, start);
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
      const { hubs } = this.deps;
      if (hubs.ofTopic(topic).store.isUp || !hubs.all.some(({ store }) => store.isUp)) throw error;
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
    this.deps.hubs.ofTopic(topic).leave(subscription);
    this.deps.holdings.ofTopic(topic).drop(this.#holding(topic));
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
    this.#holdPresence(topic);
    void this.client.socket.join(topic);
    return this.deps.hubs.ofTopic(topic).join(this.client, topic, start);
  }

  #holdPresence(topic: string): void {
    const { holdings, presence } = this.deps;
    if (presence.tracks(topic)) holdings.ofTopic(topic).hold(this.#holding(topic), this.#profile);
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

  #holding(topic: string): string {
    return holdingOf.presence(topic, this.client.user.id, this.client.socket.id);
  }
}
