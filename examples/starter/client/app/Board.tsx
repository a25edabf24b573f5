import type { ReactNode } from "react";
import { useConnection, useTopic } from "./kit.js";

export function Board(): ReactNode {
  const { status, outdated } = useConnection();
  const { messages, pending, loading, error, publish } = useTopic("board", { last: 50 });

  function post(form: FormData): void {
    void publish("note", { text: String(form.get("text")) });
  }

  return (
    <main>
      <h1>{document.title}</h1>
      <p role="status">{status}</p>
      {outdated && <button onClick={() => location.reload()}>Reload for the new version</button>}
      <form action={post}>
        <input
          name="text"
          aria-label="Note"
          placeholder="A note"
          required
          maxLength={500}
          autoComplete="off"
        />
        <button>Post</button>
      </form>
      <p role="alert">{error?.message}</p>
      {!loading && messages.length + pending.length === 0 && (
        <p>No notes yet. Open a second window and post one.</p>
      )}
      <ul>
        {messages.map(({ seq, data }) => (
          <li key={seq}>{data.text}</li>
        ))}
        {pending.map(({ id, data, error, retry, dismiss }) => (
          <li key={id} className="pending">
            {data.text}
            {error && (
              <p role="alert">
                Not posted. {error.message} <button onClick={retry}>Retry</button>{" "}
                <button onClick={dismiss}>Dismiss</button>
              </p>
            )}
          </li>
        ))}
      </ul>
    </main>
  );
}
