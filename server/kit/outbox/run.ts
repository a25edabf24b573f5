import { setTimeout as sleep } from "node:timers/promises";
import { Gauge } from "prom-client";
import type { Needs } from "../node/node.js";
import type { Pool, PoolClient } from "./database.js";
import { SET_LIMIT, type NodeOutbox } from "./outbox.js";
import { Relay, type RelayDeps } from "./relay.js";

/** A notification is only a hint: it is lost with its connection, and passes no transaction pooler. */
const POLL_MS = 200;
const COMPLAIN_MS = 30_000;
const TIDY_MS = 60_000;
const SCRAPE_MS = 1000;

const MEASURE = `
  select count(*) filter (where problem is null) as backlog, count(problem) as set_aside,
    greatest(0, extract(epoch from now()) - min(version) filter (where problem is null) / 1e6) as age_seconds
  from kit_outbox`;

const FORGET_CALLS = "delete from kit_calls where created_at < now() - interval '1 day'";

export function addOutbox(
  node: Needs<"config" | "contract" | "heartbeat" | "log" | "metrics" | "stopped" | "stores">,
  outbox: NodeOutbox,
): void {
  const maxBytes = node.config.MAX_MESSAGE_BYTES;
  outbox[SET_LIMIT]?.(maxBytes);
  const isReady = (): boolean => node.heartbeat.state !== "unready";
  void runRelay({ ...node, pool: outbox.pool, maxBytes }, isReady, node.stopped);
}

/** Relays for as long as `isReady`, until `stopped`. */
async function runRelay(
  deps: RelayDeps,
  isReady: () => boolean,
  stopped: AbortSignal,
): Promise<void> {
  const { pool, log } = deps;
  const relay = new Relay(deps);
  const hints = new Hints(pool);
  addMetrics(deps);
  stopped.addEventListener("abort", () => hints.close());
  let [complainedAt, tidiedAt] = [-Infinity, performance.now()];
  while (!stopped.aborted) {
    try {
      if (isReady()) {
        await hints.listen();
        if (await relay.next()) continue;
        if (performance.now() - tidiedAt > TIDY_MS) {
          tidiedAt = performance.now();
          await pool.query(FORGET_CALLS);
        }
      }
    } catch (error) {
      if (performance.now() - complainedAt > COMPLAIN_MS) {
        complainedAt = performance.now();
        const { code, message } = error as Error & { code?: string };
        const advice = code === "42P01" ? " Call outbox.install() first." : "";
        log.warn({ reason: message || code }, `The outbox cannot be relayed; retrying.${advice}`);
      }
    }
    await hints.next();
  }
}

/** Says when there may be new rows. */
class Hints {
  #client?: PoolClient;
  #isDue = false;
  #isClosed = false;
  #wake?: () => void;

  constructor(private readonly pool: Pool) {}

  async listen(): Promise<void> {
    if (this.#client) return;
    const client = (this.#client = await this.pool.connect());
    client.on("error", () => this.#client === client && this.#release());
    client.on("notification", () => {
      this.#isDue = true;
      this.#wake?.();
    });
    if (this.#isClosed) return this.#release();
    // Where this is refused, polling has to do.
    await client.query("listen kit_outbox").catch(() => {});
  }

  async next(): Promise<void> {
    if (!this.#isDue) {
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, POLL_MS).unref();
        this.#wake = () => (clearTimeout(timer), resolve());
      });
    }
    this.#isDue = false;
  }

  close(): void {
    this.#isClosed = true;
    this.#release();
  }

  #release(): void {
    this.#client?.release(true);
    this.#client = undefined;
  }
}

function addMetrics({ pool, metrics }: RelayDeps): void {
  let measuring: Promise<Record<string, string> | undefined> | undefined;
  const measure = (): Promise<Record<string, string> | undefined> =>
    (measuring ??= pool
      .query<Record<string, string>>(MEASURE)
      .then(
        ({ rows }) => rows[0],
        () => undefined,
      )
      .finally(() => (measuring = undefined)));
  for (const [name, help] of Object.entries({
    backlog: "Rows that wait to be relayed.",
    age_seconds: "How long the oldest of them has waited.",
    set_aside: "Rows that broke their schema.",
  })) {
    new Gauge({
      name: `kit_outbox_${name}`,
      help,
      registers: [metrics.registry],
      async collect(): Promise<void> {
        // A database that is away must not take the node's other metrics with it.
        const row = await Promise.race([measure(), sleep(SCRAPE_MS, undefined, { ref: false })]);
        this.set(Number(row?.[name]));
      },
    });
  }
}
