import { io, type Socket } from "socket.io-client";
import { KitError, type WireError } from "../../protocol/kit/errors.js";
import type { Answer, ClientEvents, Goodbye, Welcome } from "../../protocol/kit/wire.js";
import { urlOf, type Address } from "./address.js";
import { throwIfAborted } from "./abort.js";
import { Clock } from "./clock.js";
import { backoff, isTokenError, fromWire, isTransient, pause, toKitError } from "./retry.js";
import { createObservable } from "./observable.js";
import { fieldsOf, tellManager, type Auth } from "./plain-socket.js";
import type { Tokens } from "./tokens.js";
import { watchForWake } from "./wake.js";

export type Transport = "websocket" | "polling";

/**
 *     disconnected ──connect()──▶ connecting ──▶ connected ◀──▶ reconnecting
 *
 * `disconnect()` leads back to the start from anywhere. `close()` and a final refusal lead to
 * `closed`, which only `connect()` leaves. sign-in-again.ts calls that after a new sign-in.
 */
export type ConnectionState = (
  | { status: "disconnected" | "connecting" }
  | { status: "connected"; user: string; node: string; transport: Transport }
  | { status: "reconnecting" | "closed"; error: KitError }
) & {
  /** True once no running node serves the build that this page came from. Offer a reload. */
  outdated?: boolean;
};

export interface ConnectionOptions {
  /** The server's origin, with its BASE_PATH. In a browser it defaults to the page's. */
  url?: string;
  /** Use only this one. By default WebSocket is tried first, and long-polling if that fails. */
  transport?: Transport;
  /** A Socket.IO parser, such as socket.io-msgpack-parser. The server must use the same. */
  parser?: unknown;
  /** More fields for `socket.handshake.auth`, read at each attempt. Not `token` or `since`. */
  auth?: Auth;
}

const CONNECT_TIMEOUT_MS = 10_000;
const ANSWER_TIMEOUT_MS = 20_000;
const PROBE_TIMEOUT_MS = 3000;

/** One socket, kept connected. It knows nothing of topics, publishes or commands. */
export class Connection {
  readonly state = createObservable<ConnectionState>({ status: "disconnected" });
  readonly socket: Socket;
  readonly clock = new Clock();
  /** The newest welcome. It outlives its connection. */
  welcome?: Welcome;

  readonly #address?: Address;
  readonly #tokens: Tokens;
  readonly #ownCursors: () => object;
  readonly #transport?: Transport;
  readonly #auth?: Auth;
  /** Lasts from the start of an attempt to the end of its connection. */
  #attempt?: AbortController;
  /** The attempt's deadline, or else the wait for the next attempt. */
  #timer?: ReturnType<typeof setTimeout>;
  #failures = 0;
  #warned?: string;
  /** Which attempt to reconnect is under way, or 0. */
  #retry = 0;
  #stopWatching?: () => void;

  constructor(
    options: ConnectionOptions,
    address: Address | undefined,
    tokens: Tokens,
    ownCursors: () => object,
  ) {
    this.#address = address;
    this.#tokens = tokens;
    this.#ownCursors = ownCursors;
    this.#transport = options.transport;
    this.#auth = options.auth;
    // Socket.IO's own reconnection cannot wait for a token or honour `retryAfter`.
    const settings = { autoConnect: false, reconnection: false, forceNew: true };
    // Without an address it never connects, but Socket.IO wants one.
    const { origin, path } = address ?? { origin: "http://nowhere.invalid", path: "" };
    this.socket = io(origin, { ...settings, path: `${path}/socket.io/`, parser: options.parser })
      .on("welcome", (welcome: Welcome) => this.#welcomed(welcome))
      .on("goodbye", (goodbye: Goodbye) => this.#lost(fromGoodbye(goodbye)))
      .on("disconnect", (reason) => this.#lost(fromDisconnect(reason)))
      .on("connect_error", (error: Error & { data?: WireError }) => {
        this.#lost(error.data?.code ? fromWire(error.data) : toKitError(error));
      });
  }

  /** While connected: a signal that aborts when this connection ends. */
  get alive(): AbortSignal | undefined {
    return this.state.get().status === "connected" ? this.#attempt?.signal : undefined;
  }

  connect(): void {
    if (this.#stopWatching) return;
    urlOf(this.#address);
    this.#stopWatching = watchForWake(
      () => this.#woke(),
      () => this.#lost(new KitError("unavailable", "This device is offline.")),
    );
    this.#failures = 0;
    this.#open();
    this.state.set({ status: "connecting" });
  }

  stop(state: ConnectionState): void {
    this.#stopWatching?.();
    this.#stopWatching = undefined;
    this.#retry = 0;
    this.#hangUp();
    this.state.set(state);
  }

  /**
   * Sends one request. Silence means a dead connection, so it also starts a new one.
   * With `ms` of Infinity, it waits for as long as the connection lasts.
   */
  async ask<T>(event: keyof ClientEvents, request: object, ms = ANSWER_TIMEOUT_MS): Promise<T> {
    const { alive } = this;
    if (!alive) throw toKitError("not connected");
    let answer: Answer<T>;
    try {
      const socket = ms === Infinity ? this.socket : this.socket.timeout(ms);
      answer = (await socket.emitWithAck(event, request)) as Answer<T>;
    } catch (cause) {
      const error = toKitError(cause);
      if (!alive.aborted) this.#lost(error);
      throw error;
    }
    if (!answer.ok) {
      this.warn(`${event} was refused. ${answer.error.message}`);
      throw fromWire(answer.error);
    }
    delete (answer as { ok?: true }).ok;
    return answer;
  }

  /** Only under `npm run dev`, and not twice in a row. */
  warn(text: string): void {
    if (this.welcome?.dev && text !== this.#warned) console.warn((this.#warned = text));
  }

  /** Does `work` whenever there is a connection, until it succeeds or fails for good. */
  async withRetries<T>(signal: AbortSignal, work: (alive: AbortSignal) => Promise<T>): Promise<T> {
    for (let failures = 0; ; failures++) {
      while (!this.alive && !signal.aborted) await this.#nextState(signal);
      throwIfAborted(signal);
      const alive = this.alive!;
      try {
        return await work(alive);
      } catch (cause) {
        const error = toKitError(cause);
        if (!isTransient(error)) throw error;
        await pause(backoff(failures, error.retryAfter), alive);
      }
    }
  }

  #nextState(signal: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const unwatch = this.state.watch(done);
      signal.addEventListener("abort", done);
      function done(): void {
        unwatch();
        signal.removeEventListener("abort", done);
        resolve();
      }
    });
  }

  #open(): void {
    this.#hangUp();
    const { signal } = (this.#attempt = new AbortController());
    this.#timer = setTimeout(() => this.#lost(toKitError("no answer")), CONNECT_TIMEOUT_MS);
    // Every second attempt starts by polling. It upgrades if it can, so a WebSocket that failed
    // only by chance does not leave the client on the slower transport.
    const usual: Transport[] = this.#failures % 2 ? ["polling", "websocket"] : ["websocket"];
    this.socket.io.opts.transports = this.#transport ? [this.#transport] : usual;
    Promise.all([this.#tokens.get(), fieldsOf(this.#auth)]).then(
      ([token, fields]) => {
        if (signal.aborted) return;
        this.#tokens.offered = token;
        this.socket.auth = (send): void => send({ ...fields, token, since: this.#ownCursors() });
        const { engine } = this.socket.connect().io;
        // Socket.IO reports nothing when a transport closes without an error before it has opened.
        const closed = (): void => void (signal.aborted || this.#lost(toKitError("no handshake")));
        engine.once("close", closed).once("open", () => engine.off("close", closed));
        // Nor when an upgrade fails after polling was paused for it, which leaves the connection deaf.
        engine.once("upgrading", () => engine.once("upgradeError", closed));
      },
      (error: unknown) => signal.aborted || this.#lost(toKitError(error)),
    );
    if (this.state.get().status !== "reconnecting") return;
    tellManager(this.socket.io, "reconnect_attempt", ++this.#retry);
  }

  #welcomed(welcome: Welcome): void {
    if (!this.#attempt) return;
    const { user, node } = welcome;
    if (this.welcome && this.welcome.user !== user) return void this.#tokens.refuseOtherUser();
    this.#tokens.accepted = this.#tokens.offered;
    clearTimeout(this.#timer);
    this.#failures = 0;
    this.welcome = welcome;
    this.clock.sync(welcome.now);
    const { signal } = this.#attempt;
    const { engine } = this.socket.io;
    const announce = (): void => {
      const transport = engine.transport.name as Transport;
      if (!signal.aborted) this.state.set({ status: "connected", user, node, transport });
    };
    engine.once("upgrade", announce);
    const retry = this.#retry;
    this.#retry = 0;
    announce();
    if (retry > 0 && !signal.aborted) tellManager(this.socket.io, "reconnect", retry);
  }

  #lost(error: KitError): void {
    if (!this.#attempt) return;
    const before = this.state.get();
    if (error.code === "revoked") this.#tokens.reportRevoked(this.#tokens.offered);
    const triedFreshToken = before.status === "reconnecting" && isTokenError(before.error);
    if (isTokenError(error) && !triedFreshToken) this.#tokens.discard();
    else if (!isTransient(error)) return this.stop({ status: "closed", error });

    this.#hangUp();
    if (before.status !== "connected") this.#failures++;
    this.#timer = setTimeout(() => this.#open(), backoff(this.#failures, error.retryAfter));
    this.state.set({ status: "reconnecting", error });
    if (this.#retry > 0) tellManager(this.socket.io, "reconnect_error", error);
  }

  #woke(): void {
    // Any answer, even a refusal, shows that the connection lives; `ask` deals with silence.
    if (this.alive) this.ask("probe", {}, PROBE_TIMEOUT_MS).catch(() => undefined);
    else this.#open();
  }

  #hangUp(): void {
    clearTimeout(this.#timer);
    const attempt = this.#attempt;
    this.#attempt = undefined;
    // Socket.IO would send these on the next connection, ahead of what we resend in order.
    this.socket.sendBuffer = [];
    this.socket.disconnect();
    attempt?.abort();
  }
}

function fromGoodbye({ code, message, retry, retryAfter }: Goodbye): KitError {
  if (code === "draining" || code === "too_slow" || (retry && code !== "token_expired")) {
    return new KitError("unavailable", message, { retryAfter });
  }
  return new KitError(code, message);
}

/** As everywhere in Socket.IO, the app's `socket.disconnect()` on the server means "stay away". */
function fromDisconnect(reason: Socket.DisconnectReason): KitError {
  if (reason !== "io server disconnect") return toKitError(reason);
  return new KitError("forbidden", "The server ended this connection.");
}
