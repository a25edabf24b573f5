import { EventEmitter } from "node:events";
import { KitError, type ErrorCode } from "../../../protocol/kit/errors.js";
import { DUPLICATE_SECONDS, STATUS_SECONDS } from "../../../protocol/kit/limits.js";
import { LEASE_MS, MISSED_BEAT_MS } from "../cluster/timing.js";
import { ConfigError } from "../config/environment.js";
import type { Config } from "../config/settings.js";
import type { Log } from "../telemetry/log.js";
import type { Client } from "./client.js";
import { Link } from "./link.js";
import { FORMAT_VERSION, loadScript } from "./script.js";
import { Witnesses } from "./witnesses.js";

const MAX_RUN_CALLS = 2000;
const MAX_RUN_BYTES = 1024 * 1024;
/** With a link's 3 seconds for an answer, a call ends within 5. */
const MAX_QUEUE_MS = 1500;
/** After a run this crowded, the next waits a moment for company: each costs Redis a disk write. */
const CROWD = 3;
const RUN_GAP_MS = 2;
const REPLICA_WAIT_MS = 1000;
/** What REDIS_MIN_REPLICAS applies to. */
const DURABLE = new Set(["publish", "command", "reply", "revoke"]);

interface Call {
  operation: string;
  json: string;
  queuedAt: number;
  resolve(result: unknown): void;
  reject(error: Error): void;
}

interface StoreEvents {
  /** One of this process's calls moved a command to this state, so no other node counts it. */
  command: [state: string];
  fatal: [error: Error];
}

type Answer = [
  epoch: number,
  count: number,
  mark: number,
  results: unknown[],
  commandStates: string[],
];

/**
 * Runs the Lua operations, strictly in the order called. Calls made while one run is under way go
 * together in the next, so a busy node needs few round trips and a quiet one waits for nothing.
 */
export class Store extends EventEmitter<StoreEvents> {
  readonly prefix: string;
  readonly link: Link;
  readonly witnesses = new Witnesses();
  readonly #script = loadScript();
  readonly #constants: string;
  #queue: Call[] = [];
  #busy = false;
  #crowdedAt = -Infinity;
  #timer?: NodeJS.Timeout;

  constructor(
    private readonly config: Config,
    private readonly log: Log,
  ) {
    super();
    this.prefix = `{${config.APP_NAME}}:`;
    this.link = new Link(config, log.child({ link: "store" }), (client) => {
      void this.#checkEviction(client);
      this.#schedule();
    });
    const limits = {
      historySize: config.HISTORY_SIZE,
      historyMs: config.HISTORY_SECONDS * 1000,
      historyBytes: config.HISTORY_BYTES,
      queuedCommands: config.MAX_QUEUED_COMMANDS,
      duplicateMs: DUPLICATE_SECONDS * 1000,
      statusMs: STATUS_SECONDS * 1000,
      leaseMs: LEASE_MS,
      missedBeatMs: MISSED_BEAT_MS,
    };
    this.#constants = `"format":${FORMAT_VERSION},"limits":${JSON.stringify(limits)}`;
  }

  /** Rejects with the operation's own refusal, or with `unavailable`: the outcome is then unknown. */
  call<Result = void>(operation: string, ...args: unknown[]): Promise<Result> {
    return new Promise((resolve, reject) => {
      const json = JSON.stringify([operation, ...args]);
      this.#queue.push({ operation, json, queuedAt: performance.now(), resolve, reject });
      this.#schedule();
    });
  }

  #schedule(): void {
    if (this.#busy || this.#queue.length === 0) return;
    this.#busy = true;
    const start = (): void => {
      void this.#next().finally(() => {
        this.#busy = false;
        if (this.link.client) return this.#schedule();
        clearTimeout(this.#timer);
        if (this.#queue.length > 0) this.#timer = setTimeout(() => this.#schedule(), 100);
      });
    };
    if (performance.now() - this.#crowdedAt < RUN_GAP_MS) setTimeout(start, RUN_GAP_MS);
    else setImmediate(start);
  }

  async #next(): Promise<void> {
    const oldest = performance.now() - MAX_QUEUE_MS;
    const fresh = this.#queue.findIndex((call) => call.queuedAt > oldest);
    const late = this.#queue.splice(0, fresh === -1 ? this.#queue.length : fresh);
    const why = this.link.client ? "This node is overloaded." : "Redis cannot be reached.";
    if (late.length > 0) rejectAll(late, unavailable(why));
    if (!this.link.client || this.#queue.length === 0) return;

    let count = 0;
    for (let bytes = 0; count < MAX_RUN_CALLS && bytes < MAX_RUN_BYTES; count++) {
      bytes += this.#queue[count]?.json.length ?? Infinity;
    }
    const calls = this.#queue.splice(0, count);
    if (calls.length >= CROWD) this.#crowdedAt = performance.now();
    try {
      await this.#run(calls);
    } catch (error) {
      // Those behind fail too, or they would overtake a call that its sender is about to repeat.
      rejectAll([...calls, ...this.#queue.splice(0)], this.#explain(error as Error));
    }
  }

  async #run(calls: Call[]): Promise<void> {
    const witnesses = this.witnesses.all;
    const list = calls.map((call) => call.json).join();
    const request = `{${this.#constants},"witnesses":${JSON.stringify(witnesses)},"calls":[${list}]}`;
    const needed = calls.some(isDurable) ? this.config.REDIS_MIN_REPLICAS : 0;
    const [[epoch, count, mark, results, commandStates], replicas] = await this.link.use(
      async (client) => {
        const answer = await this.#evaluate(client, request);
        return [answer, needed > 0 ? await client.wait(needed, REPLICA_WAIT_MS) : 0] as const;
      },
    );
    this.witnesses.settle(witnesses, { epoch, count, mark });
    for (const state of commandStates) this.emit("command", state);
    this.#queue.unshift(...calls.splice(results.length));
    calls.forEach((call, index) => {
      const result = results[index];
      if (result instanceof Error) call.reject(this.#explain(result));
      else if (replicas >= needed || !isDurable(call)) call.resolve(result);
      else call.reject(unavailable("Too few replicas confirmed it (REDIS_MIN_REPLICAS)."));
    });
  }

  async #evaluate(client: Client, request: string): Promise<Answer> {
    const meta = `${this.prefix}meta`;
    try {
      return (await client.evalsha(this.#script.sha, 1, meta, request)) as Answer;
    } catch (error) {
      if (!(error as Error).message.startsWith("NOSCRIPT")) throw error;
      return (await client.eval(this.#script.source, 1, meta, request)) as Answer;
    }
  }

  #explain({ message }: Error): Error {
    const [, code, text] = /^KIT (\w+) (.*)/.exec(message) ?? [];
    if (code && text) {
      return code === "unavailable" ? unavailable(text) : new KitError(code as ErrorCode, text);
    }
    const [, format] = /^(?:ERR )?FORMAT (\d+)/.exec(message) ?? [];
    if (format) {
      const problem = `Redis holds format ${format} under APP_NAME "${this.config.APP_NAME}", and this version reads up to ${FORMAT_VERSION}. Upgrade it, or use another APP_NAME.`;
      this.emit("fatal", new ConfigError([problem]));
      return unavailable(problem);
    }
    if (this.link.client) this.log.error({ reason: message }, "Redis refused a call");
    return unavailable("Redis cannot be reached, or refused the call.");
  }

  async #checkEviction(client: Client): Promise<void> {
    // A hosted Redis may not allow INFO, and this is only advice.
    const info = await client.info("memory").catch(() => "");
    if (/^maxmemory:[1-9]/m.test(info) && !info.includes("maxmemory_policy:noeviction")) {
      this.log.warn("Redis may evict the kit's keys. Set maxmemory-policy to noeviction.");
    }
  }
}

function isDurable(call: Call): boolean {
  return DURABLE.has(call.operation);
}

function unavailable(cause: string): KitError {
  return new KitError("unavailable", `${cause} Try again, with the same id if there is one.`, {
    retryAfter: 1,
  });
}

function rejectAll(calls: Call[], error: Error): void {
  for (const call of calls) call.reject(error);
}
