import { randomUUID } from "node:crypto";
import type { z } from "zod";
import type { Contract } from "../../../protocol/kit/contract.js";
import { KitError } from "../../../protocol/kit/errors.js";
import type { Batch } from "../../../protocol/kit/wire.js";
import { checkPayload, declared } from "../checks/parse.js";
import { follow } from "../delivery/listener.js";
import { EVENTS_TOPIC } from "../delivery/reserved.js";
import type { Needs } from "../node/node.js";
import { retry } from "../redis/retry.js";
import type { Publisher } from "./publisher.js";

type Declared<C extends Contract> = C extends { clusterEvents: infer Schemas } ? Schemas : object;

type Heard<C extends Contract> = { [N in keyof Declared<C>]: z.output<Declared<C>[N]> } & {
  "node:joined": { id: string };
  "node:left": { id: string };
  /** This node has missed events for good. Drop whatever they keep fresh, such as a cache. */
  reset: null;
};

/** The app's events between nodes. Every node hears each once and in one order, the sender too. */
export interface ClusterEvents<C extends Contract> {
  /**
   * Resolves when the event is stored. With `local`, only this node's listeners hear it, at once.
   *
   * @example
   * await kit.clusterEvents.emit("priceChanged", { product: "tea" });
   */
  emit<N extends keyof Declared<C> & string>(
    name: N,
    data: z.input<Declared<C>[N]>,
    options?: { local?: boolean },
  ): Promise<void>;
  /** Returns a function that removes the listener. */
  on<N extends keyof Heard<C> & string>(
    name: N,
    listener: (data: Heard<C>[N], source: { node: string }) => unknown,
  ): () => void;
}

type Listener = (data: never, source: { node: string }) => unknown;

const BUILT_IN = ["node:joined", "node:left", "reset"];
/** How long an event waits out an outage of Redis, and how many may. */
const PATIENCE_MS = 30_000;
const MAX_WAITING = 10_000;

export class EventBus {
  readonly #listeners = new Map<string, Set<Listener>>();
  #sent: Promise<unknown> = Promise.resolve();
  #waiting = 0;

  constructor(
    private readonly node: Needs<"config" | "contract" | "log" | "partitions" | "self" | "stopped">,
    private readonly publisher: Publisher,
  ) {
    follow(node.partitions.home.hub, EVENTS_TOPIC, (batch) => this.#hear(batch), node.stopped);
  }

  async emit(name: string, given: unknown, { local = false } = {}): Promise<void> {
    const schema = declared(this.node.contract.clusterEvents, name, "cluster event", "name");
    const { value, json } = checkPayload(schema, given, "data", this.node.config.MAX_MESSAGE_BYTES);
    if (local) return this.#tell(name, value, this.node.self.id);

    if (this.#waiting >= MAX_WAITING) throw unsent();
    this.#waiting++;
    // One at a time, so that an event which has to be sent again is not overtaken.
    const until = performance.now() + PATIENCE_MS;
    const event = { node: this.node.self.id, data: json && (JSON.parse(json) as unknown) };
    const sending = this.#sent.then(() => this.#send(name, event, until));
    this.#sent = sending.catch(() => {}).finally(() => this.#waiting--);
    return sending;
  }

  on(name: string, listener: Listener): () => void {
    if (!BUILT_IN.includes(name))
      declared(this.node.contract.clusterEvents, name, "cluster event", "name");
    const listeners = (this.#listeners.get(name) ?? new Set<Listener>()).add(listener);
    this.#listeners.set(name, listeners);
    return () => void listeners.delete(listener);
  }

  async #send(name: string, event: object, until: number): Promise<void> {
    const seconds = (until - performance.now()) / 1000;
    if (seconds < 0) throw unsent();
    const id = randomUUID();
    const send = (): Promise<void> => this.publisher.announce(EVENTS_TOPIC, name, event, id);
    await retry(send, { seconds, signal: this.node.stopped });
  }

  #hear({ messages, reset }: Batch): void {
    if (reset) this.#tell("reset", null, this.node.self.id);
    for (const { event, data: sent } of messages) {
      const { node, data } = sent as { node: string; data: unknown };
      this.#tell(event, data, node);
    }
  }

  #tell(name: string, data: unknown, node: string): void {
    for (const listener of [...(this.#listeners.get(name) ?? [])]) {
      new Promise((resolve) => resolve(listener(data as never, { node }))).catch((err: unknown) =>
        this.node.log.error({ err, event: name }, "a cluster event's listener failed"),
      );
    }
  }
}

function unsent(): KitError {
  return new KitError("unavailable", "Earlier events still wait for Redis. This one was not sent.");
}
