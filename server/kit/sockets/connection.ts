import { KitError } from "../../../protocol/kit/errors.js";
import { presenceTopic } from "../../../protocol/kit/topics.js";
import type { CommandDelivery, CommandStatus, Goodbye } from "../../../protocol/kit/wire.js";
import type { Awaitable } from "../checks/hook.js";
import { holdingOf } from "../leases/holdings.js";
import type { Device, Dispatcher } from "../commands/dispatcher.js";
import { mayWait, type Waiting } from "../commands/watchers.js";
import type { Subscriber } from "../delivery/subscription.js";
import type { EncodedBatch, EncodedSignals } from "../delivery/encoded.js";
import type { Bearer, Revocations } from "../access/revocations.js";
import type { Identity, User } from "../identity/user.js";
import type { Quotas } from "../limits/quotas.js";
import type { Refuse } from "../checks/refusals.js";
import type { Self } from "../cluster/self.js";
import type { Partitioned } from "../redis/partitions.js";
import type { Metrics } from "../telemetry/metrics.js";
import type { KitSocket } from "./socket.js";
import { hangUp, SendBuffer } from "./send-buffer.js";
import { Subscriptions, type SubscriptionDeps } from "./subscriptions.js";
import { Throttle } from "./throttle.js";

export interface ConnectionDeps extends SubscriptionDeps {
  self: Self;
  metrics: Metrics;
  refuse: Refuse;
  quotas: Quotas;
  revocations: Revocations;
  dispatchers: Partitioned<Dispatcher>;
  /** Those that have signed in and not ended. */
  connections: Set<Connection>;
}

/** How long a connection that is being moved may take to finish what it is doing. */
const MOVE_PATIENCE_MS = 5000;

const SETTLED = Promise.resolve();

/** One signed-in connection, from its handshake to its end. */
export class Connection implements Subscriber, Device, Bearer {
  readonly isClient = true;
  readonly subscriptions: Subscriptions;
  /** The record of this connection in Redis. */
  readonly holding: string;
  /** Requests not yet acknowledged. */
  pending = 0;
  /** Those of them that are calls, past the access rules. */
  calls = 0;
  isLeaving = false;
  /** Why its token is no longer good. */
  refusal?: KitError;
  readonly #sendBuffer: SendBuffer;
  #turn = SETTLED;
  #throttle?: Throttle;
  #suspensions = 0;
  #waits?: Set<Waiting>;
  #ended = false;

  constructor(
    readonly socket: KitSocket,
    public identity: Identity,
    private readonly deps: ConnectionDeps,
  ) {
    this.subscriptions = new Subscriptions(this, deps);
    this.holding = holdingOf.connection(this.userId, socket.id, deps.self.id);
    this.#sendBuffer = new SendBuffer(socket.conn, deps.config.MAX_BUFFER_BYTES, this);
    socket.data.user = identity.user;
    deps.revocations.add(this);
    deps.holdings.ofUser(this.userId).note(this.holding);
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

  get dispatcher(): Dispatcher {
    return this.deps.dispatchers.ofUser(this.userId);
  }

  /** Made when first needed, as most connections only listen. */
  get throttle(): Throttle {
    return (this.#throttle ??= new Throttle(this, this.deps));
  }

  get backlog(): number {
    return this.pending - this.calls - (this.#waits?.size ?? 0);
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

  /** A wait for a command that ends with the connection, if not before. */
  waitFor(waiting: Waiting): Promise<CommandStatus> {
    if (this.#ended || !mayWait(this.user, this.#waits?.size ?? 0)) waiting.cancel();
    (this.#waits ??= new Set()).add(waiting);
    return waiting.status.finally(() => this.#waits?.delete(waiting));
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

  hand(command: CommandDelivery): void {
    this.socket.emit("command", command);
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
    // Not in turn: an earlier request may be waiting for its first batch, and so for this.
    void checked
      .then(() => this.recheckAccess())
      .catch(fail)
      .finally(() => this.#suspensions--);
    // Again for a subscribe that the rules are being asked about just now.
    if (this.pending > 0) this.inTurn(() => this.recheckAccess(), ignore).catch(fail);
  }

  async recheckAccess(): Promise<void> {
    const { dispatcher } = this;
    await this.subscriptions.recheckAccess();
    if (dispatcher.unanswered(this) === undefined) return;
    await this.deps.rules.serve(this.user).catch((error: KitError) => {
      if (error.code !== "forbidden") throw error;
      dispatcher.remove(this);
    });
  }

  /** Something went wrong that a new connection may well be spared. */
  fail(thrown: unknown): void {
    if (this.#ended) return;
    const { code, message, retryAfter } = this.deps.refuse(thrown);
    this.dismiss({ code, message, retryAfter, retry: true });
  }

  /** Moves the client on at a moment when it is owed no answer and owes none. */
  dismissWhenIdle(goodbye: Goodbye): void {
    const { dispatcher } = this;
    const until = performance.now() + MOVE_PATIENCE_MS;
    this.isLeaving = true;
    if (dispatcher.unanswered(this) !== undefined) dispatcher.serve(this, 0);
    const attempt = (): void => {
      const isBusy = this.pending > 0 || dispatcher.unanswered(this);
      if (isBusy && !this.#ended && performance.now() < until) return void setTimeout(attempt, 10);
      // A caller that gets the status so far has the command's id, and can ask another node.
      this.#waits?.forEach((waiting) => waiting.cancel());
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
    const { revocations, holdings, connections } = this.deps;
    this.subscriptions.clear();
    this.#sendBuffer.stop();
    this.#waits?.forEach((waiting) => waiting.cancel());
    this.dispatcher.remove(this);
    holdings.ofUser(this.userId).drop(this.holding);
    revocations.remove(this);
    connections.delete(this);
  }
}

function ignore(): void {}
