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
  const [isSending, setSending] = useState(false);
  // So that a notice whose fate is unknown is not doubled by sending it again.
  const [id, setId] = useState(() => String(Math.random()));

  async function send(form: HTMLFormElement, name: string, text: string): Promise<void> {
    const to = await client.call("findUser", name);
    await client.publish(userTopic(to), "notice", { text }, { id });
    setOutcome(`Sent to ${to}.`);
    form.reset();
  }

  function submit(event: SubmitEvent<HTMLFormElement>): void {
    const field = readForm(event);
    setOutcome("Sending…");
    setSending(true);
    run(
      send(event.currentTarget, field("to").trim(), field("text")).finally(() => setSending(false)),
    );
  }

  return (
    <form className="stack" onSubmit={submit} onInput={() => setId(String(Math.random()))}>
      <label>
        To
        <input
          name="to"
          placeholder="A username"
          autoCapitalize="none"
          pattern=".*\S.*"
          maxLength={60}
          readOnly={isSending}
          autoComplete="off"
          required
        />
      </label>
      <label>
        Private notice
        <input name="text" autoComplete="off" readOnly={isSending} required />
      </label>
      <div className="row">
        <button disabled={isSending}>Send notice</button>
        <span className="hint" role="status">
          {!error && outcome}
        </span>
      </div>
      <Problem error={error} />
    </form>
  );
}
