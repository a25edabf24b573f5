import pg from "pg";
import { Postgres } from "../../../cli/launcher/postgres.js";
import { createOutbox } from "../../../server/kit/index.js";
import { contract } from "./app.js";
import { test as base } from "./bed.js";

/** The bed, with a real PostgreSQL. Each test has a schema of its own, with the outbox installed. */
export const test = base.extend({
  postgres: [
    async ({}, use) => {
      const server = await Postgres.start({ args: ["-c", "fsync=off"] });
      await use(server);
      await server.stop();
    },
    { scope: "file" },
  ],
  outbox: async ({ postgres, bed }, use) => {
    const schema = bed.env.APP_NAME.replace("-", "_");
    const pool = new pg.Pool({
      connectionString: postgres.url,
      options: `-c search_path=${schema}`,
      max: 20,
    });
    const outbox = createOutbox({ contract, pool });
    await pool.query(`create schema ${schema}`);
    await Promise.all([outbox.install(), outbox.install()]);
    await use(outbox);
    await Promise.all(bed.nodes.map((node) => node.drain()));
    await pool.end();
  },
});
