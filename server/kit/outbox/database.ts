// As much of `pg` as the outbox uses, so that the kit need not depend on it.

import type { EventEmitter } from "node:events";

/** A `pg` client in a transaction, or a pool. */
export interface Queryable {
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- as in pg: only the caller knows its rows
  query<Row extends object = any>(
    text: string,
    values?: unknown[],
  ): Promise<{ rows: Row[]; rowCount: number | null; command: string }>;
}

export interface PoolClient extends Queryable {
  on(event: "error", listener: () => void): unknown;
  off(event: "error", listener: () => void): unknown;
  release(destroy?: boolean): void;
}

export interface Pool extends Queryable {
  connect(): Promise<PoolClient>;
  on(event: "error", listener: () => void): unknown;
}

/** What a pool's `connect` gives. pg's has a second form, which takes a callback. */
export type ClientOf<P> = P extends { connect(): Promise<infer Client>; connect(done: never): void }
  ? Client
  : Queryable;

interface PgPool extends Pool, Pick<EventEmitter, "listeners"> {
  constructor: new (options: object) => PgPool;
  options?: { password?: unknown };
  on(event: string, listener: object): unknown;
  end(): Promise<void>;
}

const SIDE_POOL = { max: 1, min: 0, allowExitOnIdle: true, connectionTimeoutMillis: 4000 };

/** One connection of its own, made as the pool's are, which the app's queries cannot take. */
export function sidePool(pool: Pool, more = {}): { pool: Pool; close: () => void } {
  const given = pool as PgPool;
  if (!given.options) return { pool, close() {} };
  // pg hides the password from a spread.
  const { password } = given.options;
  const side = new given.constructor({ ...given.options, password, ...SIDE_POOL, ...more });
  side.on("error", () => {});
  side.on("connect", (client: PoolClient) => {
    for (const listener of given.listeners("connect")) Reflect.apply(listener, given, [client]);
  });
  return { pool: side, close: () => void side.end().catch(() => {}) };
}

/** In SQL: whether schema.sql's second version has been run. */
export const HAS_SCHEMA_2 = "to_regproc('kit_schema') is not null";
