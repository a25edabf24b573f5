import pg from "pg";
import { z } from "zod";
import { Postgres } from "../../../cli/launcher/postgres.js";
import { createOutbox, type Outbox } from "../../../server/kit/index.js";
import { message, openLoop, Tally, until } from "../load/traffic.js";
import { Rig, type Stack } from "../rig.js";
import type { Sample, Scenario } from "../scenario.js";

const USERS = 500;
const RATE = 300;
const BACKLOG = 50_000;
const WRITERS = 16;

const contract = { events: { chat: z.object({ text: z.string() }) } };

type Work = (rig: Rig, writer: Outbox<typeof contract>) => Promise<Sample>;

/** The nodes install their own release's schema. */
async function withDatabase(stack: Stack, args: string[], work: Work): Promise<Sample> {
  const postgres = await Postgres.start({ args });
  const pool = new pg.Pool({ connectionString: postgres.url, max: WRITERS + 1 });
  try {
    const env = { DATABASE_URL: postgres.url };
    return await Rig.use({ stack, nodes: 2, env }, (rig) =>
      work(rig, createOutbox({ contract, pool })),
    );
  } finally {
    await pool.end();
    await postgres.stop();
  }
}

function chat(index: number, plannedAt?: number): { topic: string; data: { text: string } } {
  return message(`user:user${index % USERS}`, plannedAt) as ReturnType<typeof chat>;
}

export const outbox: Scenario = {
  title: "From the start of a transaction in PostgreSQL to a subscriber, on two nodes",
  stacks: ["kit", "release2"],
  targets: [
    { figure: "p99 ms, on a node", of: "release2", atMost: 1 },
    { figure: "rows/s from a backlog", atLeast: 5000 },
    { figure: "incomplete", atMost: 0 },
  ],
  run: (stack) =>
    withDatabase(stack, [], async (rig, writer) => {
      const tally = new Tally();
      await rig.connectMany(USERS, { onEvent: tally.onEvent });
      const callers = await Promise.all([rig.publisher(0), rig.publisher(1)]);
      const onNode = (index: number, plannedAt: number): void =>
        callers[index % 2]?.send("kit:call", { call: "commit", args: chat(index, plannedAt) });
      const outside = (index: number, plannedAt: number): void => {
        const { topic, data } = chat(index, plannedAt);
        void writer.transaction((tx) => writer.publish(tx, topic, "chat", data));
      };
      let incomplete = 0;
      const p99Of = async (
        commit: typeof onNode,
        rate: number,
        seconds: number,
      ): Promise<number> => {
        tally.reset();
        const sent = await openLoop(rate, seconds, commit);
        if (!(await until(() => tally.count === sent, 30))) incomplete++;
        return tally.p99;
      };
      await p99Of(onNode, RATE, 4);
      const delays = {
        "p99 ms, on a node": await p99Of(onNode, RATE, 8),
        "p99 ms, outside, at 20 a second": await p99Of(outside, 20, 5),
      };

      tally.reset();
      const insert =
        "select count(kit_publish('user:user' || n % $1, 'chat', $2::text)) from generate_series(1, $3) as n";
      await writer.pool.query(insert, [USERS, JSON.stringify(chat(0).data), BACKLOG]);
      const start = performance.now();
      if (!(await until(() => tally.count === BACKLOG, 60))) incomplete++;
      const rate = (BACKLOG * 1000) / (performance.now() - start);
      return { figures: { ...delays, "rows/s from a backlog": rate, incomplete } };
    }),
};

export const commits: Scenario = {
  title: `${WRITERS} writers on topics of their own, where a commit takes 10 ms`,
  stacks: ["kit", "release2"],
  targets: [{ figure: "publishing / plain", atLeast: 0.5 }],
  run: (stack) =>
    withDatabase(
      stack,
      ["-c", "commit_delay=10000", "-c", "commit_siblings=0"],
      async (_, writer) => {
        await writer.pool.query("create table plain (topic text, data text)");
        async function rateOf(statement: string): Promise<number> {
          const end = performance.now() + 4000;
          let count = 0;
          const write = async (index: number): Promise<void> => {
            const { topic, data } = chat(index);
            for (; performance.now() < end; count++) {
              await writer.transaction((tx) => tx.query(statement, [topic, JSON.stringify(data)]));
            }
          };
          await Promise.all(Array.from({ length: WRITERS }, (_, index) => write(index)));
          return count / 4;
        }
        const plain = await rateOf("insert into plain values ($1, $2)");
        const publishing = await rateOf("select kit_publish($1, 'chat', $2::text)");
        const figures = { "plain commits/s": plain, "publishing commits/s": publishing };
        return { figures: { ...figures, "publishing / plain": publishing / plain } };
      },
    ),
};
