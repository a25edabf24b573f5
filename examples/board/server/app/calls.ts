import {
  KitError,
  userTopic,
  type CallContext,
  type Calls,
  type Queryable,
} from "socketio-cluster-kit/server";
import { BOARD, DOING_LIMIT, type Task } from "../../protocol/app/board.js";
import type { AppContract } from "../../protocol/app/contract.js";
import { outbox } from "./database.js";
import { notify, withdrawNotices } from "./notices.js";

/** Everyone who has signed up shares the one board. */
const anyone = (): boolean => true;

export const calls: Calls<AppContract> = {
  add: {
    allow: anyone,
    run: (task, context) =>
      changeBoard(context, async (tx) => {
        await tx.query("insert into tasks (id, title, position) values ($1, $2, $3)", [
          task.id,
          task.title,
          await makeRoom(tx, null),
        ]);
        await outbox.publish(tx, BOARD, "added", task);
      }),
  },

  move: {
    allow: anyone,
    run: (move, context) =>
      changeBoard(context, async (tx) => {
        await findTask(tx, move.id);
        await tx.query("update tasks set status = $2, position = $3 where id = $1", [
          move.id,
          move.column,
          await makeRoom(tx, move.before),
        ]);
        if (move.column === "Doing") await checkDoing(tx);
        await outbox.publish(tx, BOARD, "moved", move);
      }),
  },

  assign: {
    allow: anyone,
    run: ({ id, assignee }, context) =>
      changeBoard(context, async (tx) => {
        const task = await findTask(tx, id);
        await tx.query("update tasks set assignee = $2 where id = $1", [id, assignee]);
        await outbox.publish(tx, BOARD, "assigned", { id, assignee });
        if (assignee === task.assignee) return;
        await withdrawNotices(tx, id);
        if (assignee && assignee !== context.user.id) {
          await notify(tx, assignee, id, `${context.user.name} assigned you “${task.title}”`);
        }
      }),
  },

  remove: {
    allow: anyone,
    run: ({ id }, context) =>
      changeBoard(context, async (tx) => {
        await tx.query("delete from tasks where id = $1", [id]);
        await outbox.publish(tx, BOARD, "removed", { id });
        await withdrawNotices(tx, id);
      }),
  },

  restore: {
    allow: anyone,
    run: (task, context) =>
      changeBoard(context, async (tx) => {
        const { rowCount } = await tx.query(
          "insert into tasks (id, title, status, assignee, position) values ($1, $2, $3, $4, $5) on conflict do nothing",
          [task.id, task.title, task.column, task.assignee, await makeRoom(tx, task.before)],
        );
        if (rowCount === 0) return;
        if (task.column === "Doing") await checkDoing(tx);
        await outbox.publish(tx, BOARD, "restored", task);
      }),
  },

  markRead: {
    allow: anyone,
    run: ({ id }, context) =>
      outbox.once(context, async (tx) => {
        const me = context.user.id;
        await tx.query("delete from unread_notices where id = $1 and recipient = $2", [id, me]);
        await outbox.publish(tx, userTopic(me), "read", { id });
        return null;
      }),
  },
};

/** Runs `change` once, however often its call is repeated. What it throws undoes all of it. */
function changeBoard(
  context: CallContext,
  change: (tx: Queryable) => Promise<void>,
): Promise<null> {
  return outbox.once(context, async (tx) => {
    // Changes take turns, or two people could both take the last place in Doing.
    await tx.query("select pg_advisory_xact_lock(hashtext($1))", [BOARD]);
    await change(tx);
    return null;
  });
}

async function findTask(tx: Queryable, id: string): Promise<Pick<Task, "title" | "assignee">> {
  const { rows } = await tx.query<Task>("select title, assignee from tasks where id = $1", [id]);
  if (!rows[0]) throw new KitError("not_found", "Someone has deleted that task.");
  return rows[0];
}

async function checkDoing(tx: Queryable): Promise<void> {
  const { rows } = await tx.query("select from tasks where status = 'Doing'");
  if (rows.length <= DOING_LIMIT) return;
  throw new KitError("over_limit", `Doing holds ${DOING_LIMIT} tasks. Finish one first.`);
}

/** Gives a free position above the task `before`, or at the end if there is no such task. */
async function makeRoom(tx: Queryable, before: string | null): Promise<number> {
  const { rows } = await tx.query<{ free: number }>(
    `select coalesce((select position from tasks where id = $1), max(position) + 1, 0) as free
     from tasks`,
    [before],
  );
  const { free } = rows[0]!;
  await tx.query("update tasks set position = position + 1 where position >= $1", [free]);
  return free;
}
