import { setTimeout as sleep } from "node:timers/promises";
import { sourceText } from "../config/source-text.js";
import type { Pool, Queryable } from "./database.js";
import { hasCode, READ_ONLY } from "./errors.js";
import { inTransaction } from "./transaction.js";

const TRIES = 8;
const BUSY = ["55P03", "40P01"];
const NOT_OWNER = "42501";

// Not to_regclass, whose cache may be older than the lock.
const FIND = `select
  exists (select from pg_class where relname = 'kit_outbox' and pg_table_is_visible(oid)) as "hasTables",
  exists (select from pg_proc where proname = 'kit_schema' and pg_function_is_visible(oid)) as "isCurrent"`;

/** If schema 1 cannot be migrated just now, it stays. The kit works with that, and its nodes say so. */
export async function install(pool: Pool): Promise<void> {
  let hasTables = false;
  async function migrate(tx: Queryable): Promise<void> {
    await tx.query("select pg_advisory_xact_lock(hashtext('kit_outbox install'))");
    const [found] = (await tx.query<Record<"hasTables" | "isCurrent", boolean>>(FIND)).rows;
    hasTables = found?.hasTables ?? false;
    if (hasTables && found?.isCurrent) return;
    // All writers queue behind a lock that waits. It is also below deadlock_timeout, so that we give way.
    if (hasTables) await tx.query("set local lock_timeout = '300ms'");
    await tx.query(sourceText("outbox/schema.sql"));
  }
  for (let tries = 1; tries <= TRIES; tries++) {
    try {
      return await inTransaction(pool, migrate, { begin: "begin isolation level read committed" });
    } catch (error) {
      if (!hasTables || !hasCode(error, ...BUSY, NOT_OWNER, READ_ONLY)) throw error;
      if (!hasCode(error, ...BUSY)) return;
      await sleep(300);
    }
  }
}
