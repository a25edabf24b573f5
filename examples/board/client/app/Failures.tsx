import type { ReactNode } from "react";
import type { KitError, PendingChange } from "socketio-cluster-kit/client";
import type { Task } from "../../protocol/app/board.js";
import type { AppContract } from "../../protocol/app/contract.js";

type Change = PendingChange<AppContract>;

/** The handlers' own refusals are in a visitor's words, and the kit's are for developers. */
function reasonOf({ code, message }: KitError): string {
  if (code === "over_limit" || code === "not_found") return message;
  return code === "unavailable" ? "It may have been saved all the same." : "Something went wrong.";
}

export function Failures({ pending, tasks }: { pending: Change[]; tasks: Task[] }): ReactNode {
  function describe({ call, args }: Change): string {
    const title = "title" in args ? args.title : tasks.find(({ id }) => id === args.id)?.title;
    return `Could not ${call} ${title ? `“${title}”` : "a task"}.`;
  }

  return pending.map(
    (change) =>
      change.error && (
        <p key={change.id}>
          {describe(change)} {reasonOf(change.error)} <button onClick={change.retry}>Retry</button>
          <button onClick={change.dismiss}>Dismiss</button>
        </p>
      ),
  );
}
