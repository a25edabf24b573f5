import { defineContract } from "socketio-cluster-kit/protocol";
import { z } from "zod";
import { COLUMNS } from "./board.js";

const id = z.uuid();
const column = z.enum(COLUMNS);
// PostgreSQL's text cannot hold a NUL, and a pasted tab or line break is as good as a space.
const title = z
  .string()
  .overwrite((text) => text.replace(/\p{Cc}/gu, " "))
  .trim()
  .min(1)
  .max(200);

const added = z.object({ id, title });
/** `before` is the task that it lands above, or null for the end of the column. */
const moved = z.object({ id, column, before: id.nullable() });
const assigned = z.object({ id, assignee: id.nullable() });
const removed = z.object({ id });
const task = z.object({ id, title, column, assignee: id.nullable() });
const restored = task.extend({ before: id.nullable() });
const person = z.object({ id, name: z.string() });
const notice = z.object({ id, text: z.string() });

/** Everything the app sends. The server checks against it, and both sides get their types. */
export const contract = defineContract({
  events: {
    added,
    moved,
    assigned,
    removed,
    restored,
    joined: person,
    notified: notice,
    read: z.object({ id }),
  },
  topics: {
    board: {
      events: ["added", "moved", "assigned", "removed", "restored", "joined"],
      signals: ["cursor"],
      state: z.object({ tasks: z.array(task), people: z.array(person) }),
    },
    "user:{id}": { events: ["notified", "read"], state: z.array(notice) },
  },
  calls: {
    add: { args: added, result: z.null() },
    move: { args: moved, result: z.null() },
    assign: { args: assigned, result: z.null() },
    remove: { args: removed, result: z.null() },
    restore: { args: restored, result: z.null() },
    markRead: { args: z.object({ id }), result: z.null() },
  },
  signals: {
    // Measured within a column, so that it points at the same place in a window of any width.
    cursor: z
      .object({ column, x: z.number().min(0).max(1), y: z.number().min(0).max(1) })
      .nullable(),
  },
  profile: z.object({ name: z.string() }),
});

export type AppContract = typeof contract;
