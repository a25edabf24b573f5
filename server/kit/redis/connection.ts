import type { Log } from "../telemetry/log.js";
import type { Client } from "./client.js";

const ANSWER_MS = 3000;
const CONNECT_MS = 5000;
const MAX_RETRY_MS = 1000;
const CERTIFICATE_ADVICE = "Set REDIS_CA_FILE or, if the host gives none, REDIS_TLS_VERIFY=false.";

/**
 * One connection to Redis that mends itself. Whatever goes wrong, the client is thrown away and a
 * new one made, so there is one way to recover and no half-dead state.
 */
export class RedisConnection {
  #client?: Client;
  #state: "closed" | "connecting" | "open" | "waiting" = "closed";
  #timer?: NodeJS.Timeout;
  #failures = 0;
  #hasWarned = false;
  #lastReason?: string;

  constructor(
    private readonly create: () => Client | Promise<Client>,
    private readonly log: Log,
    private readonly onOpen: (client: Client) => void,
  ) {}

  /** The client, while it is connected. */
  get client(): Client | undefined {
    return this.#state === "open" ? this.#client : undefined;
  }

  open(): void {
    if (this.#state === "closed") this.#connect();
  }

  close(): void {
    this.#discard();
    this.#state = "closed";
  }

  /** Gives up on an open connection that has stopped doing its job. */
  reopen(reason: string): void {
    if (this.client) this.#fail(this.client, reason);
  }

  /** Runs commands. A connection that has gone silent never fails by itself, so silence fails it. */
  use<T>(action: (client: Client) => Promise<T>, extraMs = 0): Promise<T> {
    const client = this.client;
    if (!client) return Promise.reject(new Error("Not connected to Redis."));
    return new Promise((resolve, reject) => {
      let settled = false;
      const giveUp = (): void => {
        if (settled) return;
        this.#fail(client, "Redis did not answer in time.");
        reject(new Error("Redis did not answer in time."));
      };
      // After a stall of this process, timers run before sockets are read: look once more.
      const timer = setTimeout(() => setImmediate(giveUp), ANSWER_MS + extraMs);
      void action(client)
        .then(resolve, (error: Error) => {
          // It has become a replica or given its slot away, and the master is elsewhere.
          if (/READONLY|UNBLOCKED|^MOVED/.test(error.message)) this.#fail(client, error.message);
          reject(error);
        })
        .finally(() => {
          settled = true;
          clearTimeout(timer);
        });
    });
  }

  #connect(): void {
    this.#state = "connecting";
    new Promise<Client>((resolve) => resolve(this.create())).then(
      (client) => (this.#state === "connecting" ? this.#adopt(client) : client.disconnect()),
      (error: Error) => this.#state === "connecting" && this.#retry(error.message),
    );
  }

  #adopt(client: Client): void {
    let cause: string | undefined;
    const fail = (error?: Error): void =>
      this.#fail(client, cause ?? error?.message ?? "Redis closed the connection.");
    this.#client = client;
    this.#timer = setTimeout(() => fail(new Error("Connecting took too long.")), CONNECT_MS);
    // Only the message is kept: an ioredis error carries its command, which may be AUTH.
    client.on("error", (error: NodeJS.ErrnoException) => (cause ??= error.message || error.code));
    client.on("close", () => fail());
    client.connect().then(() => {
      if (this.#client !== client) return client.disconnect();
      // ioredis only reports a refused SELECT, and would go on in database 0.
      if (cause?.includes("DB index")) return fail();
      clearTimeout(this.#timer);
      if (this.#hasWarned) this.log.info("connected to Redis");
      this.#state = "open";
      this.#failures = 0;
      this.#hasWarned = false;
      cause = undefined;
      this.onOpen(client);
    }, fail);
  }

  #fail(client: Client, reason: string): void {
    if (this.#client !== client) return;
    this.#discard();
    this.#retry(reason);
  }

  #retry(reason: string): void {
    const advice = /certificate/i.test(reason) ? CERTIFICATE_ADVICE : undefined;
    // A server that redirects takes each new connection, so the count of failures never grows.
    const isRepeat = reason.startsWith("MOVED") && reason === this.#lastReason;
    this.#lastReason = reason;
    if (this.#failures % 30 === 0 && !isRepeat) {
      this.#hasWarned = true;
      this.log.warn({ reason, advice }, "no connection to Redis; retrying");
    }
    const delay = Math.min(MAX_RETRY_MS, 50 * 2 ** this.#failures++);
    this.#state = "waiting";
    this.#timer = setTimeout(() => this.#connect(), delay * (0.5 + Math.random() / 2));
  }

  #discard(): void {
    const client = this.#client;
    this.#client = undefined;
    clearTimeout(this.#timer);
    client?.disconnect();
  }
}
