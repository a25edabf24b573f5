// Each user's conversation, in PostgreSQL. Every page follows it by the user's own topic.

import { KitError, userTopic, type Queryable } from "socketio-cluster-kit/server";
import type { Question } from "../../protocol/app/contract.js";
import type { Ending, Parts, Turn } from "../../protocol/app/turn.js";
import { outbox } from "./database.js";

export async function readTurns(tx: Queryable, user: string, count: number): Promise<Turn[]> {
  const { rows } = await tx.query<Turn>(
    "select id, prompt, parts, ending from turns where user_id = $1 order by place desc limit $2",
    [user, count],
  );
  return rows.reverse();
}

export async function addTurn(tx: Queryable, user: string, question: Question): Promise<void> {
  const { id, prompt, replaces } = question;
  await tx.query("delete from turns where user_id = $1 and id = $2", [user, replaces]);
  const { rowCount } = await tx.query(
    "insert into turns (user_id, id, prompt) values ($1, $2, $3) on conflict do nothing",
    [user, id, prompt],
  );
  if (rowCount === 0) throw new KitError("over_limit", "Wait for the last answer, or stop it.");
  await outbox.publish(tx, userTopic(user), "asked", question);
}

/** False if the turn has ended already. */
export function saveAnswer(
  user: string,
  id: string,
  parts: Parts | null,
  ending: Ending | null,
): Promise<boolean> {
  return outbox.transaction(async (tx) => {
    const { rows } = await tx.query<{ parts: Parts }>(
      `update turns set parts = coalesce($3, parts), ending = $4, saved_at = now()
       where user_id = $1 and id = $2 and ending is null returning parts`,
      [user, id, parts && JSON.stringify(parts), ending],
    );
    if (rows[0] && ending)
      await outbox.publish(tx, userTopic(user), "answered", { id, ...rows[0], ending });
    return rows.length > 0;
  });
}

/** An answer is saved every few seconds while it is written, so these have lost their node. */
export async function failAbandoned(): Promise<void> {
  const { rows } = await outbox.transaction((tx) =>
    tx.query<{ user_id: string; id: string }>(
      "select user_id, id from turns where ending is null and saved_at < now() - interval '12 s' limit 100",
    ),
  );
  for (const { user_id: user, id } of rows) await saveAnswer(user, id, null, "failed");
}
