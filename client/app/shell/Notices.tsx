import { useState, type ReactNode, type SubmitEvent } from "react";
import { NEWS } from "../../../protocol/app/names.js";
import type { AppContract } from "../../../protocol/app/contract.js";
import { ALL, userTopic, type AnyEvent, type DirectMessage } from "../../kit/index.js";
import { useClient, useDirect, useTopic } from "../hooks.js";
import { readForm } from "../parts/form.js";
import { Problem } from "../parts/Problem.js";
import { Time } from "../parts/Time.js";
import { useAction } from "../parts/useAction.js";

const SHOWN = 20;

/** What is sent to this user, to everyone, as public news, or to this very connection. */
export function Notices({ user, canSend }: { user: string; canSend: boolean }): ReactNode {
  const mine = useTopic(userTopic(user), { last: SHOWN });
  const everyone = useTopic(ALL, { last: SHOWN });
  const news = useTopic(NEWS, { last: SHOWN });
  const [direct, setDirect] = useState<DirectMessage<AnyEvent<AppContract>>[]>([]);
  useDirect((message) => setDirect((before) => [...before, message].slice(-SHOWN)));

  const notices = [mine.messages, everyone.messages, news.messages, direct]
    .flatMap((messages, source) => messages.map((message) => ({ ...message, source })))
    .filter((message) => message.event === "notice")
    .sort((a, b) => a.at - b.at)
    .slice(-SHOWN)
    .reverse();

  return (
    <aside className="card stack notices" aria-labelledby="notices">
      <h2 id="notices">Notices</h2>
      <Problem error={mine.error ?? everyone.error ?? news.error} />
      <div className="scroll" role="log" aria-label="Received notices" tabIndex={0}>
        {notices.length === 0 && (
          <p className="empty">{mine.loading ? "Loading…" : "No notices yet."}</p>
        )}
        <ul className="feed">
          {notices.map(({ source, id, from, at, data }) => (
            <li key={JSON.stringify([source, from, id, at])}>
              <b>{from ?? "server"}</b> <Time at={at} />
              <p>{data.text}</p>
              {data.details !== undefined && <code>{JSON.stringify(data.details)}</code>}
            </li>
          ))}
        </ul>
      </div>
      {canSend && <NoticeForm />}
    </aside>
  );
}

function NoticeForm(): ReactNode {
  const client = useClient();
  const [run, error] = useAction();
  const [outcome, setOutcome] = useState("");

  function submit(event: SubmitEvent<HTMLFormElement>): void {
    const form = event.currentTarget;
    const field = readForm(event);
    const to = field("to").trim();
    setOutcome("Sending…");
    run(
      client.publish(userTopic(to), "notice", { text: field("text") }).then(() => {
        setOutcome(`Sent to ${to}.`);
        form.reset();
      }),
    );
  }

  return (
    <form className="stack" onSubmit={submit}>
      <label>
        To
        <input
          name="to"
          placeholder="A username"
          autoCapitalize="none"
          autoComplete="off"
          required
        />
      </label>
      <label>
        Private notice
        <input name="text" autoComplete="off" required />
      </label>
      <div className="row">
        <button>Send notice</button>
        <span className="hint" role="status">
          {!error && outcome}
        </span>
      </div>
      <Problem error={error} />
    </form>
  );
}
