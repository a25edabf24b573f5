import { isDeepStrictEqual } from "node:util";
import { deserialize, serialize } from "node:v8";
import { usedForOther } from "../calls/records.js";
import type { Queryable } from "./database.js";

/** A handler's context, or any other user and id that stand for one piece of work. */
export interface OnceKey {
  user: { id: string } | string;
  id: string;
  /** The call's or the hook's, in a handler's context. */
  name?: string;
}

interface Step {
  user: string;
  id: string;
  name: string | null;
}

const stepsTaken = new WeakMap<OnceKey, number>();

/** A handler may use `once` several times, and each has a record of its own. One that failed is taken again. */
export async function asStep<T>(call: OnceKey, work: (step: Step) => Promise<T>): Promise<T> {
  const { id, name } = call;
  const user = typeof call.user === "string" ? call.user : call.user.id;
  if (name === undefined) return work({ user, id, name: null });
  const taken = stepsTaken.get(call) ?? 0;
  const suffix = taken > 0 ? `\x01${taken}` : "";
  stepsTaken.set(call, taken + 1);
  try {
    return await work({ user, id: id + suffix, name: name + suffix });
  } catch (error) {
    if (stepsTaken.get(call) === taken + 1) stepsTaken.set(call, taken);
    throw error;
  }
}

export async function runOnce<T>(
  tx: Queryable,
  { user, id, name }: Step,
  hasSchema2: boolean,
  work: () => Promise<T>,
): Promise<T> {
  const insert = (
    fields: Record<string, unknown>,
    onConflict: string,
  ): ReturnType<Queryable["query"]> => {
    const row = Object.entries({ user_id: user, id, ...fields });
    return tx.query(
      `insert into kit_calls (${row.map(([column]) => column).join()})
       values (${row.map((_, index) => `$${index + 1}`).join()}) on conflict (user_id, id) do ${onConflict}`,
      row.map(([, value]) => value),
    );
  };

  // This waits for a first try that is still open, and then knows whether it committed.
  if ((await insert(hasSchema2 ? { name } : {}, "nothing")).rowCount === 0) {
    const { rows } = await tx.query<Partial<Record<"result" | "name" | "value", string | null>>>(
      `select result::text ${hasSchema2 ? ", name, encode(value, 'hex') as value" : ""}
       from kit_calls where user_id = $1 and id = $2`,
      [user, id],
    );
    const first = rows[0] ?? {};
    if (first.name && name && first.name !== name) throw usedForOther();
    return fromStored(first.value, first.result) as T;
  }

  const result = await work();
  if (result === null) return result;
  const json = JSON.stringify(
    result,
    (_, it) => (typeof it === "bigint" ? String(it) : it) as unknown,
  );
  // Not an update: under `serializable`, its search would conflict with other calls' inserts.
  const update = `update set result = excluded.result${hasSchema2 ? ", value = excluded.value" : ""}`;
  await insert({ result: json, ...(hasSchema2 && { value: withTypes(result) }) }, update);
  return result;
}

/** Which of a user's calls have committed, as `tx` sees it. */
export async function committed(tx: Queryable, user: string, ids: string[]): Promise<string[]> {
  if (ids.length === 0) return [];
  const { rows } = await tx.query<{ id: string }>(
    "select id from kit_calls where user_id = $1 and id = any($2)",
    [user, ids.filter((id) => !id.includes("\0"))],
  );
  return rows.map(({ id }) => id);
}

/** JSON would turn a Date into text, and undefined into null. An instance of a class has only its JSON. */
function withTypes(result: unknown): Buffer | undefined {
  try {
    const bytes = serialize(result);
    return isDeepStrictEqual(deserialize(bytes), result) ? bytes : undefined;
  } catch {
    return undefined;
  }
}

function fromStored(hex?: string | null, json?: string | null): unknown {
  try {
    if (hex) return deserialize(Buffer.from(hex, "hex"));
  } catch {
    // A newer Node wrote it.
  }
  return JSON.parse(json ?? "null");
}
