import pg from "pg";
import { z } from "zod";
import { Postgres } from "../../../cli/launcher/postgres.js";
import { createOutbox } from "../../../server/kit/index.js";
import { message, openLoop, Tally, until } from "../load/traffic.js";
import { Rig } from "../rig.js";
import type { Scenario } from "../scenario.js";

const USERS = 500;
const RATE = 500;
const BACKLOG = 50_000;

const contract = { events: { chat: z.object({ text: z.string() }) } };

export const outbox: Scenario = {
  title: "From a commit in PostgreSQL to a subscriber, on two nodes",
  stacks: ["kit"],
  targets: [
    { figure: "p99 ms at 500 commits/s", atMost: 50 },
    { figure: "rows/s from a backlog", atLeast: 5000 },
    { figure: "incomplete", atMost: 0 },
  ],
  async run(stack) {
    const postgres = await Postgres.start();
    const pool = new pg.Pool({ connectionString: postgres.url });
    const writer = createOutbox({ contract, pool });
    try {
      await writer.install();
      return await Rig.use(
        { stack, nodes: 2, env: { DATABASE_URL: postgres.url } },
        async (rig) => {
          const tally = new Tally();
          await rig.connectMany(USERS, { onEvent: tally.onEvent });
          // Delay counts from the planned start of the transaction, so it includes the commit.
          const commitFor = async (seconds: number): Promise<boolean> => {
            tally.reset();
            const sent = await openLoop(RATE, seconds, (index, plannedAt) => {
              const { topic, data } = message(`user:user${index % USERS}`, plannedAt) as {
                topic: string;
                data: { text: string };
              };
              void writer.transaction((tx) => writer.publish(tx, topic, "chat", data));
            });
            return until(() => tally.count === sent, 30);
          };
          await commitFor(3);
          const meter = rig.meter();
          const isComplete = await commitFor(10);
          const [{ cpu }, { p99 }] = [meter.stop(), tally];

          tally.reset();
          const { data } = message("") as { data: object };
          const insert =
            "select count(kit_publish('user:user' || n % $1, 'chat', $2::text)) from generate_series(1, $3) as n";
          await pool.query(insert, [USERS, JSON.stringify(data), BACKLOG]);
          const start = performance.now();
          const isDrained = await until(() => tally.count === BACKLOG, 60);
          const figures = {
            "p99 ms at 500 commits/s": p99,
            "rows/s from a backlog": (BACKLOG * 1000) / (performance.now() - start),
            incomplete: Number(!isComplete || !isDrained),
          };
          return { figures, cpu };
        },
      );
    } finally {
      await pool.end();
      await postgres.stop();
    }
  },
};
