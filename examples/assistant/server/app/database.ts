import { readFile } from "node:fs/promises";
import pg from "pg";
import { ConfigError, createOutbox } from "socketio-cluster-kit/server";
import { contract } from "../../protocol/app/contract.js";

export const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL });
export const outbox = createOutbox({ contract, pool });

export async function createTables(): Promise<void> {
  if (!process.env.DATABASE_URL) {
    throw new ConfigError(["DATABASE_URL is not set. Use postgres://user:password@host/database."]);
  }
  const schema = await readFile(new URL("schema.sql", import.meta.url), "utf8");
  await outbox.install();
  await outbox.transaction((tx) => tx.query(schema));
}
