import type { ReactNode } from "react";
import { userTopic } from "socketio-cluster-kit/client";
import { useLive } from "./kit.js";
import { reduceNotices } from "./reduce.js";

export function Notices({ me }: { me: string }): ReactNode {
  const {
    state: notices = [],
    loading,
    error,
    pending,
    change,
  } = useLive(userTopic(me), { reduce: reduceNotices });
  const failed = pending.find((one) => one.error);

  function markRead(id: string): void {
    failed?.dismiss();
    change("markRead", { id }, { event: "read", data: { id } });
  }

  return (
    <>
      <button
        popoverTarget="notices"
        aria-label={error ? "Notices" : `Notices, ${notices.length} unread`}
      >
        Notices {notices.length > 0 && <span className="badge">{notices.length}</span>}
      </button>
      <section id="notices" popover="auto" aria-label="Notices">
        <p role="alert">
          {error ? "Your notices did not load." : failed && "That was not marked as read."}
        </p>
        {notices.length === 0 && !error && (
          <p className="muted">{loading ? "Loading…" : "Nothing unread."}</p>
        )}
        <ul>
          {notices.map(({ id, text }) => (
            <li key={id}>
              {text}
              <button onClick={() => markRead(id)}>Mark read</button>
            </li>
          ))}
        </ul>
      </section>
    </>
  );
}
