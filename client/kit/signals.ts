import type { Signal } from "../../protocol/kit/wire.js";
import type { Connection } from "./connection.js";
import { isolate } from "./observable.js";
import type { Subscriptions } from "./subscriptions.js";

/** Sends and hears signals. Nothing waits or is sent again: a late signal would be wrong. */
export class Signals {
  readonly #connection: Connection;
  readonly #subscriptions: Subscriptions;

  constructor(connection: Connection, subscriptions: Subscriptions) {
    this.#connection = connection;
    this.#subscriptions = subscriptions;
  }

  send(topic: string, signal: string, data: unknown): void {
    const { alive, socket, welcome } = this.#connection;
    if (!alive || !welcome) return;
    const drop = (why: string): void =>
      this.#connection.warn(`The signal ${signal} to "${topic}" was dropped. ${why}`);
    if (!this.#subscriptions.has(topic)) {
      if (!this.#subscriptions.wants(topic)) drop("This client is not subscribed there.");
    } else if (JSON.stringify(data ?? null).length > welcome.maxMessageBytes) {
      // The server would refuse it, and a frame far too large would end the connection.
      drop("It is larger than MAX_MESSAGE_BYTES.");
    } else if (welcome.dev)
      this.#connection.ask("kit:signal", { topic, signal, data }).catch(() => {});
    else socket.emit("kit:signal", { topic, signal, data });
  }

  listen(topic: string, listener: (signal: Signal) => void): () => void {
    const { socket } = this.#connection;
    const hear = (signal: Signal): void => {
      if (signal.topic === topic) isolate(() => listener(signal));
    };
    const stop = (): void => {
      socket.off("kit:signal", hear);
      leave();
    };
    socket.on("kit:signal", hear);
    const leave = this.#subscriptions.add(topic, { restart() {}, receive() {}, fail: stop });
    return stop;
  }
}
