import { userTopic, type Queryable } from "socketio-cluster-kit/server";
import type { Notice } from "../../protocol/app/board.js";
import { outbox } from "./database.js";

export async function notify(
  tx: Queryable,
  recipient: string,
  task: string,
  text: string,
): Promise<void> {
  const { rows } = await tx.query<Notice>(
    "insert into unread_notices (recipient, task, text) values ($1, $2, $3) returning id, text",
    [recipient, task, text],
  );
  await outbox.publish(tx, userTopic(recipient), "notified", rows[0]!);
}

/** For a task that is gone, or is now someone else's. */
export async function withdrawNotices(tx: Queryable, task: string): Promise<void> {
  const { rows } = await tx.query<{ id: string; recipient: string }>(
    "delete from unread_notices where task = $1 returning id, recipient",
    [task],
  );
  for (const { id, recipient } of rows)
    await outbox.publish(tx, userTopic(recipient), "read", { id });
}
