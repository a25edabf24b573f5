import type { Contract } from "../../../protocol/kit/contract.js";
import { KitError } from "../../../protocol/kit/errors.js";
import { anyJson } from "../../../protocol/kit/requests.js";
import { parseExactly } from "../checks/exact-json.js";
import { nothingFor } from "../checks/parse.js";
import { checkMessage, fieldsOf } from "../messages/publisher.js";
import type { VersionedMessage } from "../redis/operations.js";
import type { Store } from "../redis/store.js";
import type { Stores } from "../redis/stores.js";
import type { Log } from "../telemetry/log.js";
import type { Metrics } from "../telemetry/metrics.js";
import { inTransaction, type Pool, type Queryable } from "./database.js";

const BATCH_ROWS = 1000;
const BATCH_BYTES = 1024 * 1024;
/** How long the topics of a partition that is down are passed over. */
const HOLD_BACK_MS = 1000;

const BEGIN = [
  "begin isolation level read committed",
  // A frozen node would keep the lock for ever. An operation in Redis ends within 5 s.
  "set local idle_in_transaction_session_timeout = '7s'",
  // A delete that is lost in a crash only means a repeat, which Redis drops.
  "set local synchronous_commit = off",
  // A queue's statistics are always stale, and a backlog must not be sorted for each batch.
  "set local enable_sort = off",
  // That makes the plan look so costly that PostgreSQL would compile it, at 100 ms a time.
  "set local jit = off",
].join("; ");

// Rows are deleted once relayed, so there is no "last id" to skip a late commit. The lock only saves
// work: each batch begins with every topic's oldest row, and Redis drops a version that it has had.
const NEXT_BATCH = `
  select id::text, topic, event, data, checked, version::text, previous::text from (
    select *, sum(octet_length(data)) over (rows unbounded preceding) - octet_length(data) as bytes_before from (
      select id, topic, event, data::text, checked, version, previous from kit_outbox
      where problem is null and version is not null and topic <> all($1)
        and (select pg_try_advisory_xact_lock('kit_outbox'::regclass::oid::int, 0))
      order by version limit ${BATCH_ROWS}
    ) as oldest
  ) as batch where bytes_before < ${BATCH_BYTES} order by batch.version`;

interface Row {
  id: string;
  topic: string;
  event: string;
  data: string;
  checked: boolean;
  version: string;
  previous: string;
}

export interface RelayDeps {
  pool: Pool;
  contract: Contract;
  maxBytes: number;
  stores: Stores;
  log: Log;
  metrics: Metrics;
}

/** Moves committed rows from the outbox to Redis, in commit order for each topic. */
export class Relay {
  readonly #heldBack = new Set<string>();
  #heldSince = 0;

  constructor(private readonly deps: RelayDeps) {}

  /** Relays one batch, unless another node is at it. Returns whether there was any. */
  next(): Promise<boolean> {
    if (performance.now() - this.#heldSince > HOLD_BACK_MS) this.#heldBack.clear();
    return inTransaction(this.deps.pool, (tx) => this.#relay(tx), BEGIN);
  }

  async #relay(tx: Queryable): Promise<boolean> {
    const { rows } = await tx.query<Row>(NEXT_BATCH, [[...this.#heldBack]]);
    const parts = new Map<Store, [Row, VersionedMessage][]>();
    for (const row of rows) {
      try {
        const store = this.deps.stores.ofTopic(row.topic);
        const entry: [Row, VersionedMessage] = [row, this.#toMessage(row)];
        if (!parts.get(store)?.push(entry)) parts.set(store, [entry]);
      } catch (error) {
        await this.#setAside(tx, row, error);
      }
    }
    const stored = (await Promise.all([...parts].map((part) => this.#store(tx, ...part)))).flat();
    if (stored.length > 0)
      await tx.query("delete from kit_outbox where id = any($1::bigint[])", [stored]);
    return rows.length > 0;
  }

  #toMessage({ topic, event, data, checked, version, previous }: Row): VersionedMessage {
    const { contract, maxBytes } = this.deps;
    let value = parseExactly(data);
    const schema = Object.hasOwn(contract.events, event) && contract.events[event];
    // The column holds null for undefined too.
    if (value === null && schema && nothingFor(schema, null) === undefined) {
      value = schema.safeParse(undefined).data === undefined ? undefined : null;
    }
    // What passed its schema in the transaction is not put to it again: this node's may be older.
    const known = checked ? { events: { [event]: anyJson.optional() } } : contract;
    const { json } = checkMessage(known, maxBytes, { topic, event, data: value }).data;
    const fields = fieldsOf(`v${version}`, event, json, null);
    return [topic, `"version":${version},"previousVersion":${previous},${fields}`, version];
  }

  /** Returns the ids of the rows that are now in Redis. */
  async #store(tx: Queryable, store: Store, part: [Row, VersionedMessage][]): Promise<string[]> {
    try {
      this.deps.metrics.publishes.inc(
        await store.ask(
          "publishVersioned",
          part.map(([, message]) => message),
        ),
      );
      return part.map(([{ id }]) => id);
    } catch (error) {
      const [refused] = part[Number((error as KitError).field)] ?? [];
      if (refused) return this.#setAside(tx, refused, error).then(() => []);
      if (this.#heldBack.size === 0) this.#heldSince = performance.now();
      for (const [{ topic }] of part) this.#heldBack.add(topic);
      return [];
    }
  }

  async #setAside(tx: Queryable, { id, topic, event }: Row, error: unknown): Promise<void> {
    const problem = (error instanceof KitError ? error.message : String(error)).replaceAll(
      "\0",
      "",
    );
    await tx.query("update kit_outbox set problem = $2 where id = $1", [id, problem]);
    this.deps.log.error({ row: id, topic, event, problem }, "a row of kit_outbox was set aside");
  }
}
