import type { KitError, WireError } from "../../protocol/kit/errors.js";
import type { Batch, Welcome } from "../../protocol/kit/wire.js";
import type { Connection } from "./connection.js";
import { fromWire, toKitError } from "./retry.js";

export interface Listener {
  /** Live batches follow on from `cursor`. After a reset, `lost` is the cursor that was refused. */
  restart(cursor: string, lost?: string): void;
  receive(batch: Batch): void;
  fail(error: KitError): void;
  retrying?(error?: KitError): void;
}

interface Subscription {
  readonly listeners: Set<Listener>;
  /** What the server has for the present connection. `own` is subscribed without asking. */
  state: "off" | "joining" | "on" | "leaving" | "own";
  /** That of the newest batch. */
  cursor?: string;
  /** The server's rule has failed, and is being asked again. */
  isRetrying?: boolean;
}

const MAY_BE_OWN = /^(all$|user:|tag:)/;

/**
 * One subscription for each topic, however many listen to it. It resumes where it stopped, and
 * never goes back: asking the socket for one listener's past would move every other's position.
 */
export class Subscriptions {
  readonly #connection: Connection;
  readonly #topics = new Map<string, Subscription>();

  constructor(connection: Connection) {
    this.#connection = connection;
    connection.socket
      .on("messages", (batch: Batch) => this.#receive(batch))
      .on("disconnect", () => this.#dropped())
      .on("unsubscribed", ({ topic, error }: { topic: string; error: WireError }) => {
        this.#end(topic, fromWire(error));
      })
      .on("welcome", ({ topics }: Welcome) => {
        // The app may have disconnected as soon as it heard of this connection.
        if (!connection.alive) return;
        for (const topic of topics) this.#of(topic).state = "own";
        for (const topic of this.#topics.keys()) this.#reconcile(topic);
      });
  }

  /** For the handshake, which subscribes a connection's own topics. */
  ownCursors(): Record<string, string | undefined> {
    const own = [...this.#topics].filter(([topic]) => MAY_BE_OWN.test(topic));
    return Object.fromEntries(own.map(([topic, { cursor }]) => [topic, cursor]));
  }

  /** Whether the server has it, or will by the time it reads the next request. */
  has(topic: string): boolean {
    const { state, cursor } = this.#topics.get(topic) ?? {};
    // The first batch, which makes a reader ready, comes before the answer to `subscribe`.
    return state === "on" || state === "own" || (state === "joining" && cursor !== undefined);
  }

  wants(topic: string): boolean {
    return this.#topics.has(topic);
  }

  add(topic: string, listener: Listener): () => void {
    const { listeners, cursor } = this.#of(topic);
    listeners.add(listener);
    if (cursor !== undefined) listener.restart(cursor);
    // Deferred, so that a component that unmounts and mounts in one go costs no request.
    const reconcileSoon = (): void => queueMicrotask(() => this.#reconcile(topic));
    reconcileSoon();
    return () => {
      listeners.delete(listener);
      reconcileSoon();
    };
  }

  #of(topic: string): Subscription {
    const subscription = this.#topics.get(topic) ?? { listeners: new Set(), state: "off" };
    this.#topics.set(topic, subscription);
    return subscription;
  }

  #receive(batch: Batch): void {
    const subscription = this.#of(batch.topic);
    if (subscription.state === "off") subscription.state = "own";
    const previous = subscription.cursor;
    subscription.cursor = batch.cursor;
    const listeners = [...subscription.listeners];
    for (const listener of listeners) {
      if (previous === undefined || batch.reset) listener.restart(batch.cursor, previous);
      // Copies, so that what one does to its messages cannot change another's.
      else if (listener === listeners.at(-1)) listener.receive(batch);
      else listener.receive(JSON.parse(JSON.stringify(batch)) as Batch);
    }
  }

  /** Takes one step from what the server has towards what the listeners want. */
  #reconcile(topic: string): void {
    const subscription = this.#topics.get(topic);
    if (!subscription) return;
    const { state, listeners } = subscription;
    const wanted = listeners.size > 0;
    if (state === "off" && !wanted) this.#topics.delete(topic);
    else if (state === (wanted ? "off" : "on")) void this.#change(topic, subscription, wanted);
  }

  async #change(topic: string, subscription: Subscription, join: boolean): Promise<void> {
    const connection = this.#connection;
    const { alive } = connection;
    if (!alive) return;
    subscription.state = join ? "joining" : "leaving";
    const tell = (error?: KitError): void => {
      if (!error && !subscription.isRetrying) return;
      subscription.isRetrying = error !== undefined;
      for (const listener of [...subscription.listeners]) listener.retrying?.(error);
    };
    const onRefusal = (error: KitError): never => {
      if (error.code === "unavailable" && error.field === "topic") tell(error);
      throw error;
    };
    try {
      await connection.withRetries(alive, () =>
        join
          ? connection
              .ask("subscribe", { topic, since: subscription.cursor })
              .then(() => tell(), onRefusal)
          : connection.ask("unsubscribe", { topic }),
      );
    } catch (error) {
      const isCurrent = !alive.aborted && this.#topics.get(topic) === subscription;
      if (isCurrent) this.#end(topic, toKitError(error));
      return;
    }
    if (alive.aborted) return;
    subscription.state = join ? "on" : "off";
    this.#reconcile(topic);
  }

  #dropped(): void {
    for (const [topic, subscription] of this.#topics) {
      subscription.state = "off";
      if (subscription.listeners.size === 0) this.#topics.delete(topic);
    }
  }

  #end(topic: string, error: KitError): void {
    const listeners = this.#topics.get(topic)?.listeners ?? [];
    this.#topics.delete(topic);
    for (const listener of [...listeners]) listener.fail(error);
  }
}
