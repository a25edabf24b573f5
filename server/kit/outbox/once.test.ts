import { sql } from "drizzle-orm";
import { drizzle } from "drizzle-orm/node-postgres";
import { Kysely, PostgresDialect, sql as kyselySql } from "kysely";
import { expect } from "vitest";
import { range } from "../../../e2e/support/server/bed.js";
import { test } from "../../../e2e/support/server/database.js";

const call = (name = "add", id = "c1") => ({ user: { id: "otter" }, id, name });
const never = () => Promise.reject(new Error("It ran again."));

test("once commits a call one time, and gives each repeat its result", async ({ outbox }) => {
  let runs = 0;
  const key = { user: { id: "otter" }, id: "c1" };
  await expect(outbox.once(key, () => Promise.reject(new Error("No.")))).rejects.toThrow("No.");
  const results = await Promise.all(
    range(5).map(() => outbox.once(key, async () => ({ run: ++runs }))),
  );
  expect(results).toEqual(range(5).map(() => ({ run: 1 })));
  expect(await outbox.once({ ...key, user: { id: "heron" } }, async () => ++runs)).toBe(2);
});

test("a repeat has the types of the first result", async ({ outbox }) => {
  const values = [undefined, null, "\0", { at: new Date(5), n: 2n ** 70n, list: [undefined] }];
  for (const [index, value] of values.entries()) {
    await outbox.once(call("add", `c${index}`), async () => value);
    expect(await outbox.once(call("add", `c${index}`), never)).toStrictEqual(value);
  }
});

test("another call with the same id never gets the first one's result", async ({ outbox }) => {
  await outbox.once(call("add"), async () => "secret");
  await expect(outbox.once(call("remove"), never)).rejects.toMatchObject({ field: "id" });
});

test("each once of a handler runs once, and has its own result", async ({ outbox }) => {
  const [first, repeat] = [call(), call()];
  await expect(outbox.once(first, never)).rejects.toThrow();
  for (const value of ["a", "b"]) expect(await outbox.once(first, async () => value)).toBe(value);
  for (const value of ["a", "b"]) expect(await outbox.once(repeat, never)).toBe(value);
});

const raise = (code) => `do $$ begin raise using errcode = '${code}'; end $$`;

test.for([
  ["pg", (tx, text) => tx.query(text)],
  ["Drizzle", (tx, text) => drizzle(tx).execute(sql.raw(text))],
  [
    "Kysely",
    (tx, text) => {
      const pool = { connect: async () => ({ query: tx.query.bind(tx), release() {} }) };
      return kyselySql.raw(text).execute(new Kysely({ dialect: new PostgresDialect({ pool }) }));
    },
  ],
])("through %s, only passing failures are retried", async ([, run], { outbox }) => {
  const fail = (code) => outbox.once(call(), (tx) => run(tx, raise(code))).catch((error) => error);
  for (const code of ["40P01", "40001", "57P01", "25006"]) {
    expect(await fail(code)).toMatchObject({ code: "unavailable" });
  }
  expect((await fail("23505")).code).not.toBe("unavailable");
});

test.for([404, "404", "5300", 40001])(
  "an app's error with the code %j is final",
  async (code, { outbox }) => {
    const error = Object.assign(new Error("Mine."), { code });
    await expect(outbox.once(call(), () => Promise.reject(error))).rejects.toBe(error);
  },
);

test("a connection to a standby is not used again", async ({ outbox }) => {
  const pids = [];
  const work = async (tx) => {
    pids.push(tx.processID);
    if (pids.length === 1) await tx.query(raise("25006"));
  };
  await outbox.once(call(), work).catch(() => outbox.once(call(), work));
  expect(new Set(pids).size).toBe(2);
});
