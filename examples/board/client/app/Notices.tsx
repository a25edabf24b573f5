import { useState, type ReactNode } from "react";
import { userTopic } from "socketio-cluster-kit/client";
import { useClient, useLive } from "./kit.js";
import { reduceNotices } from "./reduce.js";

export function Notices({ me }: { me: string }): ReactNode {
  const client = useClient();
  const [refusal, setRefusal] = useState<Error>();
  const { state: notices = [], error } = useLive(userTopic(me), {
    reduce: reduceNotices,
  });

  function markRead(id: string): void {
    setRefusal(undefined);
    client.call("markRead", { id }).catch(setRefusal);
  }

  return (
    <>
      <button popoverTarget="notices" aria-label={`Notices, ${notices.length} unread`}>
        Notices {notices.length > 0 && <span className="badge">{notices.length}</span>}
      </button>
      <section id="notices" popover="auto" aria-label="Notices">
        <p role="alert">{(error ?? refusal)?.message}</p>
        {notices.length === 0 && <p className="muted">Nothing unread.</p>}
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
