import type { Contract, EventInput, EventName } from "../../../protocol/kit/contract.js";
import { MAX_FRAME_BYTES } from "../../../protocol/kit/limits.js";
import type { Snapshot } from "../../../protocol/kit/wire.js";
import { sourceText } from "../config/source-text.js";
import { checkMessage } from "../messages/publisher.js";
import { inTransaction, rethrowPassing, type Pool, type Queryable } from "./database.js";

/** Such as Drizzle's or Kysely's `sql`. */
type SqlTag<Statement> = (strings: TemplateStringsArray, ...values: string[]) => Statement;

/** Publishing from inside a PostgreSQL transaction. Pass it to `createKit`, whose nodes relay. */
export interface Outbox<C extends Contract> {
  readonly pool: Pool;
  /** Makes its tables and `kit_publish`, unless they are there. Several nodes may call it at once. */
  install(): Promise<void>;
  /**
   * The message leaves if `tx` commits, and only then.
   *
   * @example
   * await outbox.publish(tx, "board:1", "moved", { task, column });
   */
  publish<E extends EventName<C>>(
    tx: Queryable,
    topic: string,
    event: E,
    data: EventInput<C, E>,
  ): Promise<void>;
  /**
   * The same as a statement for an ORM's transaction.
   *
   * @example
   * await tx.execute(outbox.statement(sql, "board:1", "moved", { task, column }));
   */
  statement<S, E extends EventName<C>>(
    sql: SqlTag<S>,
    topic: string,
    event: E,
    data: EventInput<C, E>,
  ): S;
  transaction<T>(work: (tx: Queryable) => Promise<T>): Promise<T>;
  /** A transaction that commits at most once for a call. A repeat gets the first result, as JSON. */
  once<T>(
    call: { user: { id: string }; id: string },
    work: (tx: Queryable) => Promise<T>,
  ): Promise<T>;
  /** Reads a state together with the topic's version, so that `useLive` applies each change just once. */
  snapshot<State>(topic: string, load: (tx: Queryable) => Promise<State>): Promise<Snapshot<State>>;
  /** The version of the topic's newest committed message, as `from` sees it; 0 before the first. */
  versionOf(from: Queryable, topic: string): Promise<number>;
}

/** How a node tells its outbox the largest message that it allows. It is no part of the package's exports. */
export const SET_LIMIT = Symbol("set limit");

export type NodeOutbox = Outbox<Contract> & { [SET_LIMIT]?: (bytes: number) => void };

/**
 * @example
 * const outbox = createOutbox({ contract, pool: new pg.Pool() });
 * await outbox.install();
 */
export function createOutbox<C extends Contract>({
  contract,
  pool,
}: {
  contract: C;
  pool: Pool;
}): Outbox<C> {
  // An idle connection that breaks would otherwise end the process. The pool replaces it.
  pool.on("error", () => {});

  let limit = MAX_FRAME_BYTES;
  const statement: Outbox<C>["statement"] = (sql, topic, event, data) => {
    const { json = "null" } = checkMessage(contract, limit, { topic, event, data }).data;
    return sql`insert into kit_outbox (topic, event, data, checked) values (${topic}, ${event}, ${json}::text::json, true)`;
  };

  const outbox: Outbox<C> = {
    pool,
    statement,
    versionOf: (from, topic) => readVersion(from, topic).catch(rethrowPassing),
    transaction: (work) => inTransaction(pool, work),
    install: () => inTransaction(pool, install),
    async publish(tx, topic, event, data) {
      await tx.query(...statement(numbered, topic, event, data));
    },
    once: ({ user, id }, work) =>
      inTransaction(pool, (tx) => runOnce(tx, [user.id, id], work)).catch(rethrowPassing),
    snapshot: (topic, load) =>
      inTransaction(
        pool,
        async (tx) => ({ outboxVersion: await readVersion(tx, topic), state: await load(tx) }),
        "begin isolation level repeatable read read only",
      ).catch(rethrowPassing),
  };
  return Object.assign(outbox, { [SET_LIMIT]: (bytes: number) => void (limit = bytes) });
}

function numbered(strings: TemplateStringsArray, ...values: string[]): [string, string[]] {
  return [strings.reduce((text, part, index) => `${text}$${index}${part}`), values];
}

async function install(tx: Queryable): Promise<void> {
  await tx.query("select pg_advisory_xact_lock(hashtext('kit_outbox install'))");
  const { rowCount } = await tx.query(
    "select from pg_class where relname = 'kit_outbox' and pg_table_is_visible(oid)",
  );
  if (rowCount === 0) await tx.query(sourceText("outbox/schema.sql"));
}

async function readVersion(from: Queryable, topic: string): Promise<number> {
  const { rows } = await from.query<{ version: string }>(
    "select version::text from kit_topics where topic = $1",
    [topic],
  );
  return Number(rows[0]?.version ?? 0);
}

async function runOnce<T>(
  tx: Queryable,
  key: string[],
  work: (tx: Queryable) => Promise<T>,
): Promise<T> {
  // This waits for a first try that is still open, and then knows whether it committed.
  const first = await tx.query(
    "insert into kit_calls (user_id, id) values ($1, $2) on conflict do nothing",
    key,
  );
  if (first.rowCount === 0) {
    const { rows } = await tx.query<{ result: string | null }>(
      "select result::text from kit_calls where user_id = $1 and id = $2",
      key,
    );
    return JSON.parse(rows[0]?.result ?? "null") as T;
  }
  const result = await work(tx);
  if (result === undefined || result === null) return result;
  await tx.query("update kit_calls set result = $3::text::json where user_id = $1 and id = $2", [
    ...key,
    JSON.stringify(result),
  ]);
  return result;
}
