import type { Topics } from "socketio-cluster-kit/server";
import type { Notice, Person, Task } from "../../protocol/app/board.js";
import type { AppContract } from "../../protocol/app/contract.js";
import { PERSON } from "./accounts.js";

/** No page may publish: every event comes from a transaction. */
export const topics: Topics<AppContract> = {
  board: {
    subscribe: () => true,
    signal: () => true,
    presence: true,
    async load(_params, { tx }) {
      const tasks = await tx.query<Task>(
        "select id, title, status as column, assignee from tasks order by position",
      );
      const people = await tx.query<Person>(`select ${PERSON} from accounts`);
      return { tasks: tasks.rows, people: people.rows };
    },
  },

  "user:{id}": {
    async load({ id }, { tx }) {
      const { rows } = await tx.query<Notice>(
        "select id, text from unread_notices where recipient = $1 order by created_at desc",
        [id],
      );
      return rows;
    },
  },
};
