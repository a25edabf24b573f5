import { randomBytes } from "node:crypto";
import type { Contract, EventInput } from "../../../protocol/kit/contract.js";
import { KitError } from "../../../protocol/kit/errors.js";
import { MAX_FRAME_BYTES } from "../../../protocol/kit/limits.js";
import type { EventNameOn, TopicName } from "../../../protocol/kit/topic-types.js";
import type { Snapshot } from "../../../protocol/kit/wire.js";
import { DeclaredTopics } from "../checks/topics.js";
import { currentChange } from "../messages/change.js";
import { checkMessage, checkOwn } from "../messages/publisher.js";
import { HAS_SCHEMA_2, sidePool, type ClientOf, type Pool, type Queryable } from "./database.js";
import { databaseAway, hasCode, READ_ONLY, rethrowPassing } from "./errors.js";
import { install } from "./install.js";
import { asStep, runOnce, type OnceKey } from "./once.js";
import { inTransaction } from "./transaction.js";

/** Such as Drizzle's or Kysely's `sql`. */
type SqlTag<Statement> = (strings: TemplateStringsArray, ...values: string[]) => Statement;

/** Publishing from inside a PostgreSQL transaction. Pass it to `createKit`, whose nodes relay. */
export interface Outbox<C extends Contract, Tx = Queryable> {
  readonly pool: Pool;
  /** Makes its tables and `kit_publish`, or brings them up to date. Several nodes may call it at once. */
  install(): Promise<void>;
  /**
   * The message leaves if `tx` commits, and only then.
   *
   * @example
   * await outbox.publish(tx, "board:1", "moved", { task, column });
   */
  publish<E extends EventNameOn<C, T>, T extends TopicName<C> = TopicName<C>>(
    tx: Queryable,
    topic: T,
    event: E,
    data: EventInput<C, E>,
  ): Promise<void>;
  /**
   * The same as a statement for an ORM's transaction.
   *
   * @example
   * await tx.execute(outbox.statement(sql, "board:1", "moved", { task, column }));
   */
  statement<S, E extends EventNameOn<C, T>, T extends TopicName<C> = TopicName<C>>(
    sql: SqlTag<S>,
    topic: T,
    event: E,
    data: EventInput<C, E>,
  ): S;
  transaction<T>(work: (tx: Tx) => Promise<T>): Promise<T>;
  /** A transaction that commits at most once for a call. A repeat gets the first result. */
  once<T>(call: OnceKey, work: (tx: Tx) => Promise<T>): Promise<T>;
  /** Reads a state together with the topic's version, so that `useLive` applies each change just once. */
  snapshot<State>(topic: TopicName<C>, load: (tx: Tx) => Promise<State>): Promise<Snapshot<State>>;
  /** The version of the topic's newest committed message, as `from` sees it; 0 before the first. */
  versionOf(from: Queryable, topic: TopicName<C>): Promise<number>;
}

/** What an outbox knows of a node that relays it. */
export interface Relayer {
  maxBytes: number;
  /** A message was written, and may be committed soon. */
  onPublish(): void;
}

/** How a node makes itself known. It is no part of the package's exports. */
export const RELAYERS = Symbol("relayers");

export type NodeOutbox = Outbox<Contract> & { [RELAYERS]?: Set<Relayer> };

const CONNECT_MS = 15_000;
/** transaction.ts pings while this process lives, so this ends only the locks of a frozen node. */
const IDLE_LIMIT = "; set local idle_in_transaction_session_timeout = '8s'";

/**
 * @example
 * const outbox = createOutbox({ contract, pool: new pg.Pool() });
 * await outbox.install();
 */
export function createOutbox<C extends Contract, P extends Pool = Pool>(options: {
  contract: C;
  pool: P;
}): Outbox<C, ClientOf<P>> {
  const { contract, pool } = options;
  // An idle connection that breaks would otherwise end the process. The pool replaces it.
  pool.on("error", () => {});
  const topics = new DeclaredTopics(contract);
  const relayers = new Set<Relayer>();
  function begin(mode = ""): string {
    // Its schema allows no quote in a mark. The trigger copies it to the transaction's messages.
    const mark = currentChange()?.mark;
    return `begin ${mode}${relayers.size > 0 ? IDLE_LIMIT : ""}${mark ? `; set local kit.change = '${mark}'` : ""}`;
  }
  const lookout = sidePool(pool, { query_timeout: 2000 }).pool;

  /** It holds a lock of its own, by which another connection can tell a slow query from a lost one. */
  function repeatable<T>(
    work: (tx: Queryable, begun: { hasSchema2: boolean }) => Promise<T>,
    mode?: string,
  ): Promise<T> {
    const key = randomBytes(8).readBigUInt64BE() >> 1n;
    return inTransaction(pool, work, {
      begin: `${begin(mode)}; select pg_advisory_xact_lock(${key}), ${HAS_SCHEMA_2} as "hasSchema2"`,
      connectMs: CONNECT_MS,
      isLost: () =>
        lookout.query(`select where pg_try_advisory_xact_lock_shared(${key})`).then(
          ({ rowCount }) => rowCount === 1,
          () => false,
        ),
    }).catch(rethrowPassing);
  }

  const statement: Outbox<Contract>["statement"] = (sql, topic, event, data) => {
    const limit = Math.min(MAX_FRAME_BYTES, ...[...relayers].map(({ maxBytes }) => maxBytes));
    const { json = "null" } = checkOwn(topic, event, () =>
      checkMessage(contract, topics, limit, { topic, event, data }),
    ).data;
    for (const relayer of relayers) relayer.onPublish();
    return sql`insert into kit_outbox (topic, event, data, checked) values (${topic}, ${event}, ${json}::text::json, true)`;
  };

  const outbox: Outbox<Contract> = {
    pool,
    statement,
    install: () => install(pool),
    versionOf: (from, topic) => readVersion(from, topic).catch(rethrowPassing),
    transaction: (work) => inTransaction(pool, (tx) => work(tx), { begin: begin() }),
    async publish(tx, topic, event, data) {
      await tx.query(...statement(numbered, topic, event, data)).catch((error: Error) => {
        // From the trigger, which knows the nodes' limit where this process does not.
        if (!hasCode(error, "KIT01")) throw error;
        throw new KitError("too_large", error.message, { field: "data" });
      });
    },
    once: (call, work) =>
      asStep(call, (step) =>
        repeatable((tx, { hasSchema2 }) => runOnce(tx, step, hasSchema2, () => work(tx))),
      ).catch((error: unknown) => {
        throw hasCode(error, READ_ONLY) ? databaseAway(error) : error;
      }),
    snapshot: (topic, load) =>
      repeatable(
        async (tx) => ({
          outboxVersion: await readVersion(tx, topic),
          state: await load(tx),
          topic,
        }),
        "isolation level repeatable read read only",
      ),
  };
  return Object.assign(outbox, { [RELAYERS]: relayers }) as never;
}

function numbered(strings: TemplateStringsArray, ...values: string[]): [string, string[]] {
  return [strings.reduce((text, part, index) => `${text}$${index}${part}`), values];
}

async function readVersion(from: Queryable, topic: string): Promise<number> {
  const { rows } = await from.query<{ version: string }>(
    "select version::text from kit_topics where topic = $1",
    [topic],
  );
  return Number(rows[0]?.version ?? 0);
}
