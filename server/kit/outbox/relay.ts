import type { Contract } from "../../../protocol/kit/contract.js";
import { KitError } from "../../../protocol/kit/errors.js";
import { MAX_FRAME_BYTES } from "../../../protocol/kit/limits.js";
import { anyJson, name } from "../../../protocol/kit/requests.js";
import { parseExactly } from "../checks/exact-json.js";
import { nothingFor } from "../checks/parse.js";
import { isReserved } from "../delivery/reserved.js";
import { checkMessage, fieldsOf, historyOf, markField } from "../messages/publisher.js";
import type { Needs } from "../node/node.js";
import type { VersionedMessage } from "../redis/operations.js";
import type { Store } from "../redis/store.js";
import { tracePublish } from "../telemetry/trace.js";
import type { Queryable } from "./database.js";

const BATCH_ROWS = 1000;
const BATCH_BYTES = 1024 * 1024;
/** How long the topics of a partition that is down are passed over. */
const HOLD_BACK_MS = 1000;

const SELECTIONS = {
  // Rows are deleted once relayed, so there is no "last id" to skip a late commit.
  waiting: "problem is null and version is not null and topic <> all($1) order by version",
  // A node of release 2 sets a row aside and tells nobody.
  untold: "problem is not null and not reset and topic <> all($1) order by id",
};

const selectRows = (which: keyof typeof SELECTIONS, hasSchema2: boolean): string => `
  select id::text, topic, event, data, checked, problem, reset, change, more, version::text, previous::text,
    (select version::text from kit_topics where topic = batch.topic) as newest
  from (
    select *, sum(octet_length(data)) over (rows unbounded preceding) - octet_length(data) as bytes_before from (
      select id, topic, event, checked, problem, version, previous,
        ${hasSchema2 ? "reset, change, more" : "false as reset, null as change, false as more"},
        left(data::text, ${2 * MAX_FRAME_BYTES}) as data
      from kit_outbox where ${SELECTIONS[which]} limit ${BATCH_ROWS}
    ) as oldest
  ) as batch where bytes_before < ${BATCH_BYTES} order by batch.version`;

interface Row extends Record<"id" | "topic" | "event" | "data", string> {
  checked: boolean;
  reset: boolean;
  change: string | null;
  more: boolean | null;
  problem: string | null;
  version: string | null;
  previous: string | null;
  /** Its topic's newest version in the database. */
  newest: string | null;
  /** Unset if it has a problem. */
  fields?: string;
}

/** One turn at the outbox, under its lock. */
export interface Turn {
  tx: Queryable;
  hasSchema2: boolean;
}

export type RelayDeps = Needs<"config" | "contract" | "log" | "metrics" | "stores" | "topics">;

/** Moves committed rows from the outbox to Redis, in commit order for each topic. */
export class Relay {
  readonly #heldBack = new Set<string>();
  #heldSince = 0;

  constructor(private readonly deps: RelayDeps) {}

  /** Relays one batch. `ahead` means that Redis has a version which the database lacks. */
  async next(turn: Turn, which: keyof typeof SELECTIONS): Promise<"none" | "some" | "ahead"> {
    if (performance.now() - this.#heldSince > HOLD_BACK_MS) this.#heldBack.clear();
    const query = selectRows(which, turn.hasSchema2);
    const { rows } = await turn.tx.query<Row>(query, [[...this.#heldBack]]);
    const parts = new Map<Store, Row[]>();
    const unreadable: Row[] = [];
    for (const row of rows) {
      try {
        if (row.problem === null) row.fields = this.#fieldsOf(row);
      } catch (error) {
        row.problem = problemOf(error);
      }
      const store = this.deps.stores.ofTopic(row.topic);
      if (isReserved(row.topic) || !name.safeParse(row.topic).success) unreadable.push(row);
      else if (!parts.get(store)?.push(row)) parts.set(store, [row]);
    }
    const outcomes = await Promise.all([...parts].map((part) => this.#store(turn, ...part)));
    const done = [...unreadable, ...outcomes.flatMap((part) => (part === "ahead" ? [] : part))];
    await this.#setAside(
      turn,
      done.filter(({ problem }) => problem !== null),
    );
    await this.#delete(
      turn,
      done.filter(({ problem }) => problem === null),
    );
    if (outcomes.includes("ahead")) return "ahead";
    return rows.length > 0 ? "some" : "none";
  }

  #fieldsOf({ topic, event, data, checked, version, previous, change, more }: Row): string {
    const { config, contract, topics } = this.deps;
    if (data.length >= 2 * MAX_FRAME_BYTES)
      throw new KitError("too_large", "data is far too large.");
    let value = parseExactly(data);
    const schema = Object.hasOwn(contract.events, event) && contract.events[event];
    // The column holds null for undefined too.
    if (value === null && schema && nothingFor(schema, null) === undefined) {
      value = schema.safeParse(undefined).data === undefined ? undefined : null;
    }
    // What passed its schema in the transaction is not put to it again: this node's may be older.
    const known: Contract = checked ? { events: { [event]: anyJson.optional() } } : contract;
    const request = { topic, event, data: value };
    const { json } = checkMessage(
      known,
      checked ? undefined : topics,
      config.MAX_MESSAGE_BYTES,
      request,
    ).data;
    const fields = markField(change, more === true) + fieldsOf(`v${version}`, event, json, null);
    return `"version":${version},"previousVersion":${previous ?? 0},${fields}`;
  }

  /** Returns the rows that need nothing more of Redis. */
  async #store({ hasSchema2 }: Turn, store: Store, rows: Row[]): Promise<Row[] | "ahead"> {
    const messages = rows.map(
      ({ topic, fields, version, previous, newest, reset }): VersionedMessage => [
        topic,
        fields ?? false,
        version ?? "0",
        previous ?? "0",
        hasSchema2 && (newest ?? "0"),
        reset,
      ],
    );
    const { config, log, topics } = this.deps;
    try {
      const histories = rows.map(({ topic }) => historyOf(config, topics.match(topic)));
      const stored = await store.ask("publishVersioned", messages, histories);
      if (stored === "ahead") return stored;
      this.deps.metrics.publishes.inc(stored);
      for (const { topic, event, fields } of log.isLevelEnabled("debug") ? rows : []) {
        if (fields)
          void tracePublish(log, { topic, event, by: "outbox" }, store.ask("isFollowed", topic));
      }
      return rows;
    } catch (error) {
      const refused = rows[Number((error as KitError).field)]?.topic;
      if (refused !== undefined) {
        const own = rows.filter(({ topic }) => topic === refused);
        return own.map((row) => ({ ...row, problem: problemOf(error) }));
      }
      if (this.#heldBack.size === 0) this.#heldSince = performance.now();
      for (const { topic } of rows) this.#heldBack.add(topic);
      return [];
    }
  }

  /** In the same statement, it records the state of Redis that has them: see audit.ts. */
  async #delete({ tx, hasSchema2 }: Turn, rows: Row[]): Promise<void> {
    if (rows.length === 0) return;
    const ids = rows.map(({ id }) => id);
    const remove = "delete from kit_outbox where id = any($1::bigint[])";
    if (!hasSchema2) return void (await tx.query(remove, [ids]));
    const stores = [...new Set(rows.map(({ topic }) => this.deps.stores.ofTopic(topic)))];
    await tx.query(
      `with removed as (${remove})
       insert into kit_witnesses (owner, partition, witness) select $2, * from unnest($3::int[], $4::text[])`,
      [
        ids,
        this.deps.stores.home.owner,
        stores.map(({ index }) => index),
        stores.map(({ witnesses }) => JSON.stringify(witnesses.answered)),
      ],
    );
  }

  async #setAside({ tx, hasSchema2 }: Turn, rows: Row[]): Promise<void> {
    if (rows.length === 0) return;
    await tx.query(
      `update kit_outbox set problem = given.problem ${hasSchema2 ? ", reset = true" : ""}
       from unnest($1::bigint[], $2::text[]) as given (id, problem) where kit_outbox.id = given.id`,
      [rows.map(({ id }) => id), rows.map(({ problem }) => problem)],
    );
    for (const { id, topic, event, problem } of rows) {
      this.deps.log.error({ row: id, topic, event, problem }, "a row of kit_outbox was set aside");
    }
  }
}

function problemOf(error: unknown): string {
  return (error instanceof KitError ? error.message : String(error)).replaceAll("\0", "");
}
