import { setTimeout as sleep } from "node:timers/promises";
import type { Environment } from "../../server/kit/config/environment.js";
import { Child, type ChildOptions } from "./child.js";
import { LOOPBACK } from "./ports.js";

const POLL_MS = 50;
const READY_MS = 60_000;

/** One node of a local cluster. It keeps its name and port when it starts again. */
export class LocalNode {
  readonly id: string;
  readonly url: string;
  readonly #command: string[];
  readonly #options: ChildOptions;
  #child?: Child;

  constructor(id: string, port: number, command: string[], options: ChildOptions) {
    this.id = id;
    this.url = `http://${LOOPBACK}:${port}`;
    this.#command = command;
    const place = { NODE_ID: id, HOST: LOOPBACK, PORT: String(port), ADVERTISE_URL: this.url };
    this.#options = { ...options, env: { ...options.env, ...place } };
  }

  get child(): Child {
    if (!this.#child) throw new Error(`${this.id} has not been started.`);
    return this.#child;
  }

  get running(): boolean {
    return this.#child?.running ?? false;
  }

  /** Starts the process, with `env` over its settings, and does not wait for it. */
  spawn(env: Environment = {}): Child {
    const options = { ...this.#options, env: { ...this.#options.env, ...env } };
    this.#child = new Child(this.id, this.#command, options);
    return this.#child;
  }

  async isReady(): Promise<boolean> {
    const signal = AbortSignal.timeout(1000);
    return fetch(`${this.url}/readyz`, { method: "HEAD", signal }).then(
      (response) => response.ok,
      () => false,
    );
  }

  /** Waits until it is ready, and `also` holds. Throws with its last words if it ends first. */
  async ready(also: () => boolean = () => true): Promise<void> {
    const { child } = this;
    const deadline = Date.now() + READY_MS;
    while (!(also() && (await this.isReady()))) {
      if (!child.running) throw await child.exited.then(() => child.failure("stopped"));
      if (Date.now() > deadline) throw child.failure(`was not ready in ${READY_MS / 1000} s`);
      await sleep(POLL_MS);
    }
  }

  /** SIGTERM drains it. */
  async stop(signal: NodeJS.Signals = "SIGTERM", patienceMs?: number): Promise<void> {
    await this.#child?.stop(signal, patienceMs);
  }
}
