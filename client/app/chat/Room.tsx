import { useState, type ReactNode, type SubmitEvent } from "react";
import { usePresence, useTopic } from "../hooks.js";
import { Avatar } from "../parts/Avatar.js";
import { People } from "../parts/People.js";
import { Problem } from "../parts/Problem.js";
import { Time } from "../parts/Time.js";
import { readForm } from "../parts/form.js";
import { useTyping } from "./useTyping.js";

const PAGE = 50;
/** The most that `last` may be. */
const MAX_SHOWN = 1000;

export function Room({ name }: { name: string }): ReactNode {
  const topic = `room:${name}` as const;
  const typing = useTyping(topic);
  const [last, setLast] = useState(PAGE);
  // After a reset the hook drops its messages and loads the last ones again.
  const { messages, pending, loading, error, resets, publish } = useTopic(topic, {
    last,
    onMessage: ({ from }) => typing.forget(from),
  });
  const { members, profiles } = usePresence(topic);
  // A profile goes with its member, so the author of an old message may have none.
  const nameOf = (user: string): string => profiles[user]?.name ?? user;

  function submit(event: SubmitEvent<HTMLFormElement>): void {
    const text = readForm(event)("text").trim();
    if (!text) return;
    event.currentTarget.reset();
    void publish("chat", { text });
  }

  return (
    <section className="room" aria-labelledby="room">
      <div className="row spread">
        <h1 id="room">{name}</h1>
        <People label="Members" users={members} nameOf={nameOf} />
      </div>
      <Problem error={error} />
      {resets > 0 && <p className="banner">Some messages were lost, so this room was reloaded.</p>}
      <div className="scroll messages" role="log" aria-label="Messages" tabIndex={0}>
        {messages.length + pending.length === 0 && !error && (
          <p className="empty">{loading ? "Loading…" : "No messages yet. Say hello."}</p>
        )}
        <ol>
          {messages.map(({ seq, from, at, data }) => (
            <li key={seq}>
              <Avatar user={from ?? "server"} />
              <b>{from === null ? "server" : nameOf(from)}</b> <Time at={at} />
              <p data-testid="message">{data.text}</p>
            </li>
          ))}
          {pending.map(({ id, data, error, retry, dismiss }) => (
            <li key={id} className="unsent">
              <span className="hint">{error ? "Not sent" : "Waiting to send"}</span>
              <p>{data.text}</p>
              <Problem error={error} />
              {error && (
                <div className="row">
                  <button onClick={retry}>Retry</button>
                  <button onClick={dismiss}>Dismiss</button>
                </div>
              )}
            </li>
          ))}
        </ol>
        {/* The log is laid out from its end, so this shows at the top. */}
        {(messages[0]?.seq ?? 1) > 1 && (
          <p className="hint">
            Earlier messages are not shown.{" "}
            {messages.length >= last && last < MAX_SHOWN && (
              <button onClick={() => setLast(Math.min(messages.length + PAGE, MAX_SHOWN))}>
                Show more
              </button>
            )}
          </p>
        )}
      </div>
      <p className="hint typing">
        {typing.users.length > 0 &&
          `${typing.users.map(nameOf).join(", ")} ${typing.users.length > 1 ? "are" : "is"} typing…`}
      </p>
      <form className="row" onSubmit={submit}>
        <input
          name="text"
          aria-label="Message"
          placeholder={`Write to ${name}`}
          autoComplete="off"
          onChange={typing.announce}
        />
        <button className="primary">Send</button>
      </form>
    </section>
  );
}
