import { EventEmitter } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import type { Config } from "../config/settings.js";
import type { Log } from "../telemetry/log.js";
import type { Client } from "./client.js";
import { RedisConnection } from "./connection.js";
import { isRedirection, mismatchIn, refusalIn, unavailable, wrongKindIn } from "./errors.js";
import { OperationQueue, type Queued } from "./operation-queue.js";
import { TRAITS, type Operation, type Operations, type Position } from "./operations.js";
import { Replicas } from "./replicas.js";
import { evaluate, toJson, type Request } from "./run.js";
import type { Scripts } from "./script.js";
import type { Servers } from "./servers.js";
import { RedisStreamReader } from "./stream-reader.js";
import { Witnesses } from "./witnesses.js";

/** With a connection's 3 seconds for an answer, an operation ends within 5. */
const MAX_QUEUE_MS = 1500;
/**
 * While operations overlap, runs start this far apart, as each costs Redis a disk write. One on its
 * own, or one that follows another's answer, waits for nothing.
 */
const RUN_GAP_MS = 3;
const REDIRECTED_MS = 25;

/** What follows a partition for a node, and takes part in each run. */
export interface Follower {
  /** The time of the newest entry that it has had from its feed. */
  readonly heard?: number;
  /** An entry of the feed that came with an answer. */
  take(entry: string): void;
  /** Holds back an answer until the control topic is applied up to `head`. */
  guard(head: Position): Promise<void> | undefined;
}

export interface StoreOptions {
  config: Config;
  log: Log;
  servers: Servers;
  scripts: Scripts;
  index: number;
  prefix: string;
  /** A node's. A worker has none, and so no feed. */
  owner?: string;
  /** Given with `owner`. */
  followerOf?: (store: Store) => Follower;
  /** For tools, which work whatever number of partitions Redis holds. */
  anyCount?: boolean;
}

interface StoreEvents {
  connected: [client: Client];
  /** One of this process's operations moved a command to this state, so no other node counts it. */
  command: [state: string];
  /** A key of this kind was found to be gone. */
  lostKey: [kind: string];
  fatal: [error: Error];
}

type Result<Name extends Operation> = Promise<ReturnType<Operations[Name]>>;

/**
 * Runs the Lua operations in one partition. Those asked while one run is under way go together in
 * the next, so a busy node needs few round trips and a quiet one waits for nothing.
 */
export class Store extends EventEmitter<StoreEvents> {
  readonly index: number;
  readonly prefix: string;
  readonly owner?: string;
  readonly connection: RedisConnection;
  readonly witnesses = new Witnesses();
  /** Resolves when Redis has answered the run that is under way, or it has failed. */
  answered?: Promise<void>;
  /** What operations are told while there is no connection. */
  whyDown = "Redis cannot be reached.";
  readonly #constants: string;
  readonly #queue = new OperationQueue();
  readonly #replicas = new Replicas();
  #runs = 0;
  #confirmed = 0;
  #isRunning = false;
  #isRedirected = false;
  #hasRun = false;
  /** When a run last ended well, or else when the first connection was made. */
  #upAt = Infinity;
  #crowdedAt = -Infinity;
  #timer?: NodeJS.Timeout;

  constructor(private readonly options: StoreOptions) {
    super();
    const { config, log, servers, index, prefix, owner, anyCount } = options;
    this.index = index;
    this.prefix = prefix;
    this.owner = owner;
    this.connection = new RedisConnection(
      () => servers.clientFor(prefix),
      log.child({ link: "store" }),
      (client) => {
        this.#upAt = Math.min(this.#upAt, performance.now());
        this.emit("connected", client);
        this.#schedule();
      },
    );
    const partitions = anyCount ? undefined : config.REDIS_PARTITIONS;
    this.#constants = JSON.stringify({ partition: index, partitions, owner }).slice(0, -1);
  }

  /** False while it has no connection, or its slot is moving. */
  get isUp(): boolean {
    return this.connection.client !== undefined && !this.#isRedirected;
  }

  /** Rejects with the operation's own refusal, or with `unavailable`: the outcome is then unknown. */
  ask<Name extends Operation>(
    operation: Name,
    ...args: Parameters<Operations[Name]>
  ): Result<Name> {
    const { yields = false, guarded = false } = TRAITS[operation] ?? {};
    return this.#enqueue(operation, args, yields, guarded);
  }

  /** For the guard's own reads, which can wait neither for it nor behind other readers. */
  readUnguarded(...args: Parameters<Operations["read"]>): Result<"read"> {
    return this.#enqueue("read", args, false, false);
  }

  readerOf(stream: string, offset?: string): RedisStreamReader {
    const { servers, log } = this.options;
    const create = (): Promise<Client> => servers.clientFor(this.prefix);
    return new RedisStreamReader(
      this.prefix + stream,
      create,
      log.child({ link: "reader" }),
      offset,
    );
  }

  #enqueue<T>(
    operation: Operation,
    args: unknown[],
    yields: boolean,
    isGuarded: boolean,
  ): Promise<T> {
    return new Promise((resolve, reject) => {
      const json = toJson([operation, ...args]);
      const queuedAt = performance.now();
      this.#queue.add({ operation, json, yields, isGuarded, queuedAt, resolve, reject });
      this.#schedule();
    });
  }

  #schedule(): void {
    if (this.#isRunning || this.#queue.isEmpty) return;
    this.#isRunning = true;
    const start = (): void => {
      void this.#next().finally(() => {
        this.#isRunning = false;
        if (this.connection.client) return this.#schedule();
        clearTimeout(this.#timer);
        if (!this.#queue.isEmpty) this.#timer = setTimeout(() => this.#schedule(), 100);
      });
    };
    const wait = this.#crowdedAt + RUN_GAP_MS - performance.now();
    if (wait > 0.5) setTimeout(start, Math.round(wait));
    else setImmediate(start);
  }

  async #next(): Promise<void> {
    this.#refuseLate();
    if (!this.connection.client || this.#queue.isEmpty) return;
    const batch = this.#queue.take();
    try {
      await this.#run(batch);
      this.#isRedirected = false;
      this.#hasRun = true;
      this.#upAt = performance.now();
    } catch (error) {
      const { message } = error as Error;
      this.#isRedirected = isRedirection(message) && !this.#misfitIn(message);
      if (this.#isRedirected) {
        this.#queue.putBack(batch);
        return sleep(REDIRECTED_MS);
      }
      // Those behind fail too, or they would overtake one that its sender is about to repeat.
      rejectAll([...batch, ...this.#queue.takeWrites()], this.#explain(error as Error));
    }
  }

  #refuseLate(): void {
    const oldest = performance.now() - MAX_QUEUE_MS;
    const isConnected = this.connection.client !== undefined;
    // Waiting for a partition that stays down would hold up its callers' work in the others.
    const isLost = !isConnected && this.#upAt < oldest && this.options.config.REDIS_PARTITIONS > 1;
    const late = this.#queue.takeOlderThan(isLost && this.owner ? Infinity : oldest);
    if (late.length === 0) return;
    const busy = this.#isRedirected
      ? "This partition is moving, or has no master yet."
      : "This node is overloaded.";
    rejectAll(late, unavailable(isConnected ? busy : this.whyDown));
  }

  async #run(batch: Queued[]): Promise<void> {
    const startedAt = performance.now();
    const follower = this.options.followerOf?.(this);
    const request: Request = {
      number: ++this.#runs,
      confirmed: this.#confirmed,
      guarded: follower !== undefined && batch.some((queued) => queued.isGuarded),
      witnesses: this.witnesses.all,
      heard: follower?.heard,
    };
    const json = `${this.#constants},"operations":[${batch.map((queued) => queued.json).join()}],${JSON.stringify(request).slice(1)}`;
    const needed = batch.some(durabilityOf) ? this.options.config.REDIS_MIN_REPLICAS : 0;
    let onAnswer!: () => void;
    this.answered = new Promise((resolve) => (onAnswer = resolve));
    const running = this.connection.use(async (client) => {
      const answer = await evaluate(client, this.options, batch, json);
      if (answer[8]) follower?.take(answer[8]);
      onAnswer();
      return [answer, needed > 0 ? await this.#replicas.confirm(client, needed) : 0] as const;
    });
    const [answer, replicas] = await running.finally(onAnswer);
    if (batch.length > 1 || !this.#queue.isEmpty) this.#crowdedAt = startedAt;
    const [epoch, count, time, results, commandStates, lostKeys, control, confirmed] = answer;
    this.witnesses.settle(request.witnesses, { epoch, count, time });
    if (confirmed) this.#confirmed = request.number;
    for (const state of commandStates) this.emit("command", state);
    for (const kind of lostKeys) this.emit("lostKey", kind);
    this.#queue.putBack(batch.splice(results.length));
    const held = control && follower?.guard({ epoch, seq: control[0], time: Number(control[1]) });
    held?.catch(() => {});
    batch.forEach((queued, index) => {
      const result = results[index];
      if (result instanceof Error) queued.reject(this.#explain(result));
      else if (held && queued.isGuarded) held.then(() => queued.resolve(result), queued.reject);
      else if (replicas >= needed || durabilityOf(queued) !== "needed") queued.resolve(result);
      else queued.reject(unavailable("Too few replicas confirmed it (REDIS_MIN_REPLICAS)."));
    });
  }

  #misfitIn(answer: string): Error | undefined {
    const { config } = this.options;
    // A host's name for a lone master can lag behind a failover: that MOVED passes.
    return mismatchIn(answer, config) ?? (this.#hasRun ? undefined : wrongKindIn(answer, config));
  }

  #explain({ message }: Error): Error {
    const refusal = refusalIn(message);
    if (refusal) return refusal;
    const mismatch = this.#misfitIn(message);
    if (mismatch) this.emit("fatal", mismatch);
    else if (this.connection.client)
      this.options.log.error({ reason: message }, "Redis refused an operation");
    return unavailable(mismatch?.message ?? "Redis cannot be reached, or refused the operation.");
  }
}

function durabilityOf(queued: Queued): string | undefined {
  return TRAITS[queued.operation]?.durable;
}

function rejectAll(batch: Queued[], error: Error): void {
  for (const queued of batch) queued.reject(error);
}
