import { KitError } from "../../../protocol/kit/errors.js";
import { presenceTopic } from "../../../protocol/kit/topics.js";
import type { Goodbye } from "../../../protocol/kit/wire.js";
import type { Bearer, Revocations } from "../access/revocations.js";
import type { Awaitable } from "../checks/hook.js";
import type { Self } from "../cluster/self.js";
import type { EncodedBatch, EncodedSignals } from "../delivery/encoded.js";
import type { Subscriber } from "../delivery/subscription.js";
import type { Identity, User } from "../identity/user.js";
import { holdingOf } from "../leases/holdings.js";
import type { Quotas } from "../limits/quotas.js";
import type { Refuse } from "../limits/refusals.js";
import type { Metrics } from "../telemetry/metrics.js";
import { hangUp, SendBuffer } from "./send-buffer.js";
import type { KitSocket } from "./socket.js";
import { Subscriptions, type SubscriptionDeps } from "./subscriptions.js";
import { Throttle } from "./throttle.js";

/** How a feature takes part in each connection's life. */
export interface ConnectionHooks {
  /** It has shown a good token: in its handshake, or to renew that. */
  signedIn?(connection: Connection): Promise<void>;
  entered?(connection: Connection, topic: string): void;
  left?(connection: Connection, topic: string): void;
  /** Its rights may have changed. */
  recheck?(connection: Connection): Promise<void>;
  /** It is about to be moved to another node, which waits a little while any feature `isBusy`. */
  leaving?(connection: Connection): void;
  isBusy?(connection: Connection): boolean;
  ended?(connection: Connection): void;
}

export interface ConnectionDeps extends SubscriptionDeps {
  self: Self;
  metrics: Metrics;
  refuse: Refuse;
  quotas: Quotas;
  revocations: Revocations;
  hooks: ConnectionHooks[];
  /** Those that have signed in and not ended. */
  connections: Set<Connection>;
}

/** How long a connection that is being moved may take to finish what it is doing. */
const MOVE_PATIENCE_MS = 5000;

const SETTLED = Promise.resolve();

/** One signed-in connection, from its handshake to its end. */
export class Connection implements Subscriber, Bearer {
  readonly isClient = true;
  readonly subscriptions: Subscriptions;
  /** The record of this connection in Redis. */
  readonly holding: string;
  /** Requests not yet acknowledged. */
  pending = 0;
  /** Those of them that `park` holds. */
  parked = 0;
  isLeaving = false;
  /** Rises whenever its rights may have changed. */
  doubts = 0;
  /** Why its token is no longer good. */
  refusal?: KitError;
  readonly #sendBuffer: SendBuffer;
  #turn = SETTLED;
  #throttle?: Throttle;
  #suspensions = 0;
  #cancels?: Set<() => void>;
  #ended = false;

  constructor(
    readonly socket: KitSocket,
    public identity: Identity,
    private readonly deps: ConnectionDeps,
  ) {
    this.subscriptions = new Subscriptions(this, deps);
    this.holding = holdingOf("connection", this.userId, socket.id, deps.self.id, Date.now());
    this.#sendBuffer = new SendBuffer(socket.conn, deps.config.MAX_BUFFER_BYTES, this);
    socket.data.user = identity.user;
    deps.revocations.add(this);
    deps.partitions.ofUser(this.userId).holdings.note(this.holding);
  }

  get socketId(): string {
    return this.socket.id;
  }

  get user(): User {
    return this.identity.user;
  }

  get userId(): string {
    return this.identity.user.id;
  }

  /** Made when first needed, as most connections only listen. */
  get throttle(): Throttle {
    return (this.#throttle ??= new Throttle(this, this.deps));
  }

  get backlog(): number {
    return this.pending - this.parked;
  }

  get unsent(): number {
    return this.#sendBuffer.unsent;
  }

  get isSuspended(): boolean {
    return this.#suspensions > 0;
  }

  get mayRead(): boolean {
    return this.deps.quotas.readWait(this.user) === 0;
  }

  get hasEnded(): boolean {
    return this.#ended;
  }

  /** For a request whose answer may take long. `cancel` cuts that short, if the connection is to end. */
  park<T>(answer: Promise<T>, cancel = (): void => {}): Promise<T> {
    if (this.#ended) cancel();
    this.parked++;
    (this.#cancels ??= new Set()).add(cancel);
    return answer.finally(() => {
      this.parked--;
      this.#cancels?.delete(cancel);
    });
  }

  async signedIn(): Promise<void> {
    for (const hooks of this.deps.hooks) if (hooks.signedIn) await hooks.signedIn(this);
  }

  /**
   * Runs `allow` after every earlier request's, and then `run` before any later one's. So requests
   * reach Redis in the order sent however long the access rules take, yet do not wait for Redis.
   */
  inTurn<A, T>(allow: () => Awaitable<A>, run: (allowed: A) => Awaitable<T>): Promise<T> {
    const allowed = this.#turn.then(allow);
    const result = allowed.then((verdict) => {
      // What was sent before a plain disconnect still counts; after a revocation it does not.
      if (this.refusal) throw this.refusal;
      return run(verdict);
    });
    this.#turn = allowed.then(ignore, ignore);
    return result;
  }

  spendTime(seconds: number): void {
    const { quotas, revocations } = this.deps;
    quotas.chargeTime(this.user, seconds);
    if (quotas.timeWait(this.user) === 0 || this.throttle.isPaused) return;
    // All of them, or each could have a large frame parsed before its turn to pause came.
    for (const bearer of revocations.bearersOf(this.userId)) {
      if (bearer instanceof Connection) bearer.throttle.pause();
    }
  }

  chargeRead(bytes: number): void {
    this.deps.quotas.chargeRead(this.user, bytes);
  }

  receive(batch: EncodedBatch): void {
    this.#sendBuffer.write(batch.encode(this.socket.nsp.server.encoder));
  }

  receiveSignals(signals: EncodedSignals): void {
    if (this.#sendBuffer.isCrowded || !this.socket.connected) return;
    this.#sendBuffer.write(signals.encode(this.socket.nsp.server.encoder, this.socketId));
  }

  entered(topic: string): void {
    for (const hooks of this.deps.hooks) hooks.entered?.(this, topic);
  }

  left(topic: string): void {
    for (const hooks of this.deps.hooks) hooks.left?.(this, topic);
  }

  fallBehind(bytes: number): void {
    this.#sendBuffer.countHeldBack(bytes);
  }

  onTooSlow(): void {
    const message =
      "This connection does not keep up (MAX_BUFFER_BYTES). Resume from your cursors.";
    this.dismiss({ code: "too_slow", message, retry: true });
  }

  expel(error: KitError): void {
    this.refusal = error;
    // With `auth` as a function, a plain client comes back with a fresh token.
    this.dismiss({
      code: error.code,
      message: error.message,
      retry: error.code === "token_expired",
    });
  }

  removeFrom(topic: string): void {
    const remove = (): void =>
      [topic, presenceTopic(topic)].forEach((one) => this.subscriptions.remove(one));
    remove();
    // Again for a subscribe that the rules are being asked about just now.
    this.inTurn(ignore, remove).catch(ignore);
  }

  /** Applies the access rules afresh. Without a verdict, only a new handshake can get one. */
  suspend(checked: Promise<void>): void {
    const fail = (error: unknown): void => this.fail(error);
    this.#suspensions++;
    this.doubts++;
    // Not in turn: an earlier request may be waiting for its first batch, and so for this.
    void checked
      .then(() => this.recheckAccess())
      .catch(fail)
      .finally(() => this.#suspensions--);
    // Again for a subscribe that the rules are being asked about just now.
    if (this.pending > 0) this.inTurn(() => this.recheckAccess(), ignore).catch(fail);
  }

  async recheckAccess(): Promise<void> {
    await this.subscriptions.recheckAccess();
    for (const hooks of this.deps.hooks) await hooks.recheck?.(this);
  }

  /** Something went wrong that a new connection may well be spared. */
  fail(thrown: unknown): void {
    if (this.#ended) return;
    const { code, message, retryAfter } = this.deps.refuse(thrown);
    this.dismiss({ code, message, retryAfter, retry: true });
  }

  /** Moves the client on at a moment when it is owed no answer and owes none. */
  dismissWhenIdle(goodbye: Goodbye): void {
    const until = performance.now() + MOVE_PATIENCE_MS;
    this.isLeaving = true;
    for (const hooks of this.deps.hooks) hooks.leaving?.(this);
    const attempt = (): void => {
      const isBusy = this.pending > 0 || this.deps.hooks.some((hooks) => hooks.isBusy?.(this));
      if (isBusy && !this.#ended && performance.now() < until) return void setTimeout(attempt, 10);
      this.#cancels?.forEach((cancel) => cancel());
      if (this.pending > 0) setImmediate(() => this.dismiss(goodbye));
      else this.dismiss(goodbye);
    };
    attempt();
  }

  dismiss(goodbye: Goodbye): void {
    if (this.#ended) return;
    this.end();
    if (!this.socket.connected) return;
    this.deps.metrics.goodbyes.inc({ code: goodbye.code });
    this.socket.emit("goodbye", goodbye);
    if (!goodbye.retry) this.socket.disconnect();
    hangUp(this.socket.conn);
  }

  end(): void {
    if (this.#ended) return;
    this.#ended = true;
    const { revocations, partitions, connections } = this.deps;
    this.subscriptions.clear();
    this.#sendBuffer.stop();
    this.#cancels?.forEach((cancel) => cancel());
    for (const hooks of this.deps.hooks) hooks.ended?.(this);
    partitions.ofUser(this.userId).holdings.drop(this.holding);
    revocations.remove(this);
    connections.delete(this);
  }
}

function ignore(): void {}
