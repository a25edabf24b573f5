import { setTimeout as sleep } from "node:timers/promises";
import { io, type ManagerOptions, type Socket } from "socket.io-client";
import { isRetryable } from "../../../protocol/kit/errors.js";
import type {
  Answer,
  Batch,
  CommandDelivery,
  Goodbye,
  Welcome,
} from "../../../protocol/kit/wire.js";
import type { Heard } from "./checker.js";
import { until } from "./until.js";

const RETRY_MS = 100;

/**
 * A plain socket.io-client that stores its cursors and writes down what it gets. It neither sorts
 * nor drops repeats, so it cannot hide a fault of the server.
 */
export class Client {
  readonly socket: Socket;
  /** The node that it is on. Unset while it is away. */
  node?: string;
  welcomes = 0;
  readonly goodbyes: Goodbye[] = [];
  readonly heard = new Map<string, Heard[]>();
  readonly commands: CommandDelivery[] = [];
  readonly cursors: Record<string, string> = {};
  readonly #topics = new Set<string>();
  #serves = false;

  constructor(
    readonly user: string,
    token: string,
    url: string,
    options: Partial<ManagerOptions> = {},
  ) {
    this.socket = io(url, {
      auth: (send) => send({ token, since: this.cursors }),
      transports: ["websocket"],
      forceNew: true,
      reconnectionDelay: RETRY_MS,
      reconnectionDelayMax: 1000,
      // It waits this long, and by default 20 s, if a WebSocket closes before its first packet.
      timeout: 5000,
      ...options,
    });
    this.socket.on("messages", ({ topic, cursor, messages, reset }: Batch) => {
      this.cursors[topic] = cursor;
      const heard = this.heard.get(topic) ?? [];
      const kept = messages.map(({ id, seq }) => ({ id, seq }));
      heard.push({ at: performance.now(), reset, messages: kept });
      this.heard.set(topic, heard);
    });
    this.socket.on("welcome", ({ node }: Welcome) => {
      this.node = node;
      this.welcomes++;
      for (const topic of this.#topics) void this.#subscribe(topic);
      if (this.#serves) void this.#insist("serve", () => ({}));
    });
    this.socket.on("disconnect", () => (this.node = undefined));
    this.socket.on("goodbye", (goodbye: Goodbye) => this.goodbyes.push(goodbye));
    this.socket.on("command", (command: CommandDelivery) => this.commands.push(command));
    this.socket.on("unsubscribed", ({ topic }: { topic: string }) => this.#topics.delete(topic));
  }

  get topics(): string[] {
    return [...this.#topics];
  }

  /** The ids of the messages that it got. */
  ids(topic: string): string[] {
    return (this.heard.get(topic) ?? []).flatMap(({ messages }) => messages.map(({ id }) => id));
  }

  resets(topic: string): number {
    return (this.heard.get(topic) ?? []).filter(({ reset }) => reset).length;
  }

  async welcomed(): Promise<void> {
    await until(`${this.user} is welcomed`, () => this.node);
  }

  async subscribe(topic: string): Promise<void> {
    this.#topics.add(topic);
    await this.#subscribe(topic);
  }

  /** Takes commands from now on. Without `answers`, it leaves them unanswered. */
  async serve({ answers }: { answers: boolean }): Promise<void> {
    this.#serves = true;
    if (answers) {
      this.socket.on("command", ({ id, args }: CommandDelivery) =>
        this.reply(id, { result: args }),
      );
    }
    await this.#insist("serve", () => ({}));
  }

  reply(id: string, reply: { result: unknown } | { progress: unknown }): Promise<void> {
    return this.#insist("reply", () => ({ id, ...reply }));
  }

  leave(): void {
    this.socket.disconnect();
  }

  async comeBack(): Promise<void> {
    this.socket.connect();
    await this.welcomed();
  }

  /** Connects anew, and waits until each of its topics has sent a batch. */
  async resume(): Promise<void> {
    this.leave();
    const since = performance.now();
    await this.comeBack();
    await until(`${this.user} has resumed`, () =>
      [...this.heard.values()].every((batches) => (batches.at(-1)?.at ?? 0) > since),
    );
  }

  #subscribe(topic: string): Promise<void> {
    return this.#insist("subscribe", () => ({ topic, since: this.cursors[topic] }));
  }

  /** Repeats a request while it is refused for now. With the connection, the attempt ends too. */
  async #insist(event: string, request: () => object): Promise<void> {
    const { welcomes } = this;
    while (this.node && this.welcomes === welcomes) {
      const answer: Answer | undefined = await this.socket
        .emitWithAck(event, request())
        .catch(() => undefined);
      if (!answer || answer.ok || !isRetryable(answer.error.code)) return;
      await sleep(RETRY_MS);
    }
  }
}
