import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import pg from "pg";
import type { z } from "zod";
import type { Client, KitError, Snapshot } from "../../../client/kit/index.js";
import type { Live, LiveState } from "../../../client/kit/live-types.js";
import { createOutbox } from "../../../server/kit/index.js";
import { Cluster } from "../../../testing/cluster.js";
import { HostedPostgres } from "./hosted-postgres.js";
import { Typist } from "./typists.js";
import { until } from "./until.js";

const APP = fileURLToPath(new URL("counters-app.js", import.meta.url));
export const TOPICS = ["counter:a", "counter:b"] as const;
/** Only faults write to it, so no later message can give away what its readers have missed. */
export const QUIET = "counter:quiet";

type Fate = "commit" | "rollback" | "die";

interface Counting {
  events: { incremented: z.ZodNull };
  calls: {
    increment: {
      args: z.ZodType<{ topic: string; fate: Fate }, { topic: string; fate: Fate }>;
      result: z.ZodNull;
    };
    load: { args: z.ZodString; result: z.ZodType<Snapshot<number>> };
  };
}

interface Reader {
  topic: string;
  client: Client<Counting>;
  live: Live;
  shown: LiveState<number>;
}

/** Writers that increment counters through calls, and readers whose reducer only adds 1. */
export class Counters {
  /** The ids of the calls that were answered as done. */
  readonly acknowledged = new Set<string>();
  readonly #readers: Reader[] = [];
  readonly #writer: Client<Counting>;
  readonly #typists: Typist[];
  /** For each typist, the ranges of lines that may have been lost with a primary. */
  readonly #lostLines: [Typist, after: number, upTo: number][] = [];
  #lanes: Promise<void>[] = [];
  #state: "running" | "stopping" | "closed" = "running";
  #numbered = 0;
  /** The calls that may have been lost with a primary. */
  readonly #mayBeLost = new Set<string>();
  readonly #pools = new Map<string, pg.Pool>();

  private constructor(
    readonly cluster: Cluster,
    readonly postgres: HostedPostgres,
  ) {
    this.#writer = cluster.client("writer");
    this.#typists = ["typist-1", "typist-2"].map((name) => new Typist(cluster, name));
  }

  /** Straight to the primary, so that no fault of the link touches it. */
  get pool(): pg.Pool {
    const { url } = this.postgres.primary;
    const pool =
      this.#pools.get(url) ?? new pg.Pool({ connectionString: url }).on("error", () => {});
    this.#pools.set(url, pool);
    return pool;
  }

  /** `urlOf` gives the nodes' way to the database. */
  static async start(
    nodes: number,
    urlOf = async ({ url }: HostedPostgres): Promise<string> => url,
  ): Promise<Counters> {
    const postgres = await HostedPostgres.start();
    const cluster = await Cluster.start({
      nodes: 0,
      command: [process.execPath, APP],
      env: { DRAIN_SECONDS: "3", DATABASE_URL: await urlOf(postgres) },
    });
    const counters = new Counters(cluster, postgres);
    const { pool } = counters;
    await createOutbox({ contract: { events: {} }, pool }).install();
    // With no key, so that a call which committed twice would show.
    await pool.query(`
      create table increments (topic text, call text);
      create index on increments (topic);
      create table lines (id serial, typist text, number int);
      create function wait_at_gate() returns trigger language plpgsql
        as $$ begin perform pg_advisory_xact_lock_shared(1); return null; end $$;
      create trigger gate before delete on kit_outbox execute function wait_at_gate()`);
    await Promise.all(Array.from({ length: nodes }, () => cluster.addNode()));
    for (const topic of [QUIET, QUIET, ...TOPICS, ...TOPICS]) counters.#join(topic);
    counters.#lanes = [
      counters.#comeAndGo(),
      ...counters.#typists.map((typist) => typist.type(() => counters.#state === "running")),
      ...[...TOPICS, ...TOPICS].map((topic) => counters.#write(topic)),
    ];
    return counters;
  }

  /** One call, under one id until its outcome is known. */
  async increment(topic: string, fate: Fate): Promise<void> {
    const id = `call-${++this.#numbered}`;
    while (this.#state !== "closed") {
      try {
        await this.#writer.call("increment", { topic, fate }, { id });
        return void this.acknowledged.add(id);
      } catch (error) {
        if ((error as KitError).message === "Rolled back.") return;
        if ((error as KitError).code !== "unavailable") throw error;
      }
    }
  }

  /** Until the returned function is called, what commits may be lost. */
  expectLosses(): () => void {
    const safe = new Set(this.acknowledged);
    const saved = this.#typists.map((typist) => typist.saved);
    return () => {
      this.#typists.forEach((typist, n) => this.#lostLines.push([typist, saved[n]!, typist.typed]));
      for (let number = 1; number <= this.#numbered; number++) {
        if (!safe.has(`call-${number}`)) this.#mayBeLost.add(`call-${number}`);
      }
    };
  }

  /** Takes one reader of the quiet topic offline, until the returned function is called. */
  goOffline(): () => void {
    const { client } = this.#readers[0] as Reader;
    client.disconnect();
    return () => client.connect();
  }

  /** Waits until the quiet topic's readers that are online equal the database. */
  async settle(patienceMs?: number): Promise<void> {
    const count = (await this.#counts()).get(QUIET) ?? 0;
    const readers = this.#readers.filter(
      ({ topic, client }) => topic === QUIET && client.state.get().status !== "disconnected",
    );
    const isEqual = (): boolean => readers.every(({ shown }) => shown.state === count);
    await until("the quiet topic's readers equal the database", isEqual, patienceMs);
  }

  /** Waits for more acknowledgements, and until every reader has all of those. */
  async flow(count = 10): Promise<void> {
    const goal = this.acknowledged.size + count;
    await until(`${count} more calls are acknowledged`, () => this.acknowledged.size >= goal);
    const counts = await this.#counts();
    await until("every reader has caught up", () =>
      this.#readers.every(({ topic, shown }) => (shown.state ?? 0) >= (counts.get(topic) ?? 0)),
    );
    const shown = this.#readers.map(({ topic, shown }) => ({ topic, ...shown }));
    const later = await this.#counts();
    const ahead = shown.find(({ topic, state = 0 }) => state > (later.get(topic) ?? 0));
    if (ahead) throw new Error(`A reader of ${ahead.topic} counted a change twice.`);
  }

  /** Stops the writers, and throws unless readers, database and acknowledgements all agree. */
  async verify(): Promise<{ counted: number; readers: number; lines: number }> {
    this.#state = "stopping";
    await Promise.all(this.#lanes);
    const counts = await this.#counts();
    await until("every reader equals the database", () =>
      this.#readers.every(({ topic, shown }) => shown.state === (counts.get(topic) ?? 0)),
    );
    const { rows } = await this.pool.query<{ call: string }>(
      "select call from increments where call is not null",
    );
    const unmatched = new Set(this.acknowledged);
    const wrong = [
      ...rows.filter(({ call }) => !unmatched.delete(call)).map(({ call }) => call),
      ...[...unmatched].filter((call) => !this.#mayBeLost.has(call)),
    ];
    if (wrong.length > 0) throw new Error(`These calls did not count once: ${wrong.join(", ")}.`);
    for (const typist of this.#typists) {
      const query = "select number from lines where typist = $1 order by id";
      await typist.verify(
        async () =>
          (await this.pool.query<{ number: number }>(query, [typist.name])).rows.map(
            ({ number }) => number,
          ),
        (line) =>
          this.#lostLines.some(
            ([whose, after, upTo]) => whose === typist && line > after && line <= upTo,
          ),
      );
    }
    const lines = this.#typists.reduce((sum, { typed }) => sum + typed, 0);
    return { counted: rows.length, readers: this.#readers.length, lines };
  }

  async close(): Promise<void> {
    this.#state = "closed";
    await Promise.all([...this.#pools.values()].map((pool) => pool.end()));
    await this.cluster.close();
    await this.postgres.close();
    await Promise.allSettled(this.#lanes);
  }

  async #counts(): Promise<Map<string, number>> {
    const { rows } = await this.pool.query<{ topic: string; count: number }>(
      "select topic, count(*)::int from increments group by topic",
    );
    return new Map(rows.map(({ topic, count }) => [topic, count]));
  }

  #join(topic: string): void {
    const client = this.cluster.client<Counting>(`reader-${this.#readers.length}`);
    const live = client.watchLive<number>(topic, {
      load: () => client.call("load", topic),
      reduce: (count) => count + 1,
      onChange: (shown) => (reader.shown = shown),
    });
    const reader: Reader = { topic, client, live, shown: { loading: true } };
    this.#readers.push(reader);
  }

  /** The first readers stay, so that no later load can hide what they have missed. */
  async #comeAndGo(): Promise<void> {
    for (let turn = 0; this.#state === "running"; turn++) {
      await sleep(500);
      const last = this.#readers.at(-1) as Reader;
      if (turn % 2 === 0 || last.shown.loading) {
        if (!last.shown.loading) last.live.reload();
        continue;
      }
      this.#readers.pop();
      last.live.stop();
      last.client.close();
      this.#join(last.topic);
    }
  }

  async #write(topic: string): Promise<void> {
    for (let turn = 1; this.#state === "running"; turn++) {
      await this.increment(topic, turn % 5 === 0 ? "rollback" : "commit");
      await sleep(50);
    }
  }
}
