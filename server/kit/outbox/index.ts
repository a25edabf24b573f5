import type { EventEmitter } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { ONCE_SECONDS } from "../../../protocol/kit/limits.js";
import type { Needs } from "../node/node.js";
import { audit } from "./audit.js";
import { HAS_SCHEMA_2, sidePool, type Pool, type Queryable } from "./database.js";
import { hasCode } from "./errors.js";
import { addMetrics } from "./metrics.js";
import { RELAYERS, type NodeOutbox, type Relayer } from "./outbox.js";
import { Pace } from "./pace.js";
import { Relay, type RelayDeps, type Turn } from "./relay.js";
import { inTransaction } from "./transaction.js";

/** An audit holds up the relay for a commit. With more nodes, each waits longer for its next. */
const AUDIT_MS = 3000;
const MAX_AUDIT_MS = 9000;
const TIDY_MS = 60_000;
const TIDY_ROWS = 10_000;
const TURN_MS = 5000;
const RETRY_MS = 250;
const COMPLAIN_MS = 30_000;
/** For this long after a publish, a connection that returns to the pool may have committed it. */
const COMMIT_MS = 2000;

const BEGIN = [
  "begin isolation level read committed",
  // A frozen node would keep the lock for ever.
  "set local idle_in_transaction_session_timeout = '6s'",
  "set local statement_timeout = '10s'",
  // A delete that is lost in a crash only means a repeat, which Redis drops.
  "set local synchronous_commit = off",
  // A queue's statistics are always stale, and a backlog must not be sorted for each batch.
  "set local enable_sort = off",
  // That makes the plan look so costly that PostgreSQL would compile it, at 100 ms a time.
  "set local jit = off",
  // One node at a time, whatever its release.
  `select pg_try_advisory_xact_lock('kit_outbox'::regclass::oid::int, 0) as "isMine", ${HAS_SCHEMA_2} as "hasSchema2"`,
].join("; ");

const FORGET_CALLS = `delete from kit_calls where ctid = any(array(
  select ctid from kit_calls where created_at < now() - interval '${ONCE_SECONDS} s' limit ${TIDY_ROWS}))`;

const SET_ASIDE_UNNUMBERED = `update kit_outbox set problem = 'It was inserted while triggers were off.'
  where version is null and problem is null`;

const SET_LIMIT = `insert into kit_state (max_bytes) values ($1) on conflict (id) do update set max_bytes = $1`;

const MIGRATE =
  "The outbox has schema 1, so a failover can go unnoticed. Call outbox.install() as the tables' owner, or run the kit's server/kit/outbox/schema.sql again.";

type Deps = RelayDeps & Needs<"heartbeat" | "stopped">;

/** Relays the outbox for as long as the node runs. */
export function addOutbox(node: Deps, outbox: NodeOutbox): void {
  const side = sidePool(outbox.pool);
  const runner = new Runner(node, side.pool);
  const closeMetrics = addMetrics(node.metrics, outbox.pool, () => runner.isUp);

  // There is no NOTIFY, which would make all of the server's commits take turns.
  let publishedAt = -Infinity;
  const relayer: Relayer = {
    maxBytes: node.config.MAX_MESSAGE_BYTES,
    onPublish() {
      publishedAt = performance.now();
      runner.pace.hint(20);
    },
  };
  const onRelease = (): unknown =>
    performance.now() - publishedAt < COMMIT_MS && runner.pace.hint(0);
  const pool = outbox.pool as Partial<EventEmitter>;
  pool.on?.("release", onRelease);
  outbox[RELAYERS]?.add(relayer);

  void runner.run().finally(() => {
    pool.off?.("release", onRelease);
    outbox[RELAYERS]?.delete(relayer);
    side.close();
    closeMetrics();
  });
}

/** Takes this node's turns at the outbox. */
class Runner {
  readonly pace = new Pace();
  readonly #relay: Relay;
  #workedAt = performance.now();
  #auditedAt = -Infinity;
  #tidiedAt = -Infinity;
  #complainedAt = -Infinity;
  #hadSchema2?: boolean;

  constructor(
    private readonly deps: Deps,
    private readonly pool: Pool,
  ) {
    this.#relay = new Relay(deps);
  }

  get isUp(): boolean {
    return performance.now() - this.#workedAt < 2 * TURN_MS;
  }

  async run(): Promise<void> {
    const { heartbeat, log, stopped } = this.deps;
    for (; !stopped.aborted; await this.pace.next()) {
      try {
        if (heartbeat.state !== "unready") await this.#takeTurn();
        this.#workedAt = performance.now();
        if (this.#complainedAt > -Infinity) log.info("the outbox is relayed again");
        this.#complainedAt = -Infinity;
      } catch (error) {
        this.#complain(error as Error & { code?: string });
        // It may be another database that answers next.
        this.#auditedAt = -Infinity;
        await sleep(RETRY_MS, undefined, { ref: false });
      }
    }
  }

  async #takeTurn(): Promise<void> {
    const start = performance.now();
    const confirm = await inTransaction(
      this.pool,
      async (tx: Queryable, { isMine, hasSchema2 }: Record<"isMine" | "hasSchema2", boolean>) =>
        // The other node may have looked just before this one's commit.
        isMine ? this.#work({ tx, hasSchema2 }) : this.pace.hint(8),
      { begin: BEGIN, isLost: () => Promise.resolve(performance.now() - start > TURN_MS) },
    );
    if (confirm && (await confirm())) this.#auditedAt = -Infinity;
  }

  async #work(turn: Turn): Promise<Awaited<ReturnType<typeof audit>> | undefined> {
    const { tx, hasSchema2 } = turn;
    if (hasSchema2 !== this.#hadSchema2) {
      if (hasSchema2) await tx.query(SET_LIMIT, [this.deps.config.MAX_MESSAGE_BYTES]);
      else this.deps.log.warn(MIGRATE);
      this.#hadSchema2 = hasSchema2;
    }
    const now = performance.now();
    const auditMs = Math.min(MAX_AUDIT_MS, AUDIT_MS * this.deps.heartbeat.peers.length);
    const isAuditDue = hasSchema2 && now - this.#auditedAt > auditMs;
    const outcome = await this.#relay.next(turn, isAuditDue ? "untold" : "waiting");
    if (outcome !== "none" || isAuditDue) this.pace.hint(0);
    if (now - this.#tidiedAt > TIDY_MS) {
      await tx.query(SET_ASIDE_UNNUMBERED);
      if ((await tx.query(FORGET_CALLS)).rowCount !== TIDY_ROWS) this.#tidiedAt = now;
    }
    if (!isAuditDue && outcome !== "ahead") return;
    this.#auditedAt = now;
    return audit(tx, this.deps, outcome === "ahead");
  }

  #complain(error: Error & { code?: string }): void {
    if (performance.now() - this.#complainedAt < COMPLAIN_MS) return;
    this.#complainedAt = performance.now();
    const advice = hasCode(error, "42P01") ? " Call outbox.install() first." : "";
    const reason = error.message || error.code;
    this.deps.log.warn({ reason }, `The outbox cannot be relayed; retrying.${advice}`);
  }
}
