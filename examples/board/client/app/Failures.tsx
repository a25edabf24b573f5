import type { ReactNode } from "react";
import type { PendingChange } from "socketio-cluster-kit/client";
import type { Task } from "../../protocol/app/board.js";
import type { AppContract } from "../../protocol/app/contract.js";

type Change = PendingChange<AppContract>;

export function Failures({ pending, tasks }: { pending: Change[]; tasks: Task[] }): ReactNode {
  function describe({ call, args }: Change): string {
    const title = "title" in args ? args.title : tasks.find(({ id }) => id === args.id)?.title;
    return `Could not ${call} ${title ? `“${title}”` : "a task"}.`;
  }

  return pending.map(
    (change) =>
      change.error && (
        <p key={change.id}>
          {describe(change)} {change.error.message} <button onClick={change.retry}>Retry</button>
          <button onClick={change.dismiss}>Dismiss</button>
        </p>
      ),
  );
}
