import { useState, type ReactNode } from "react";
import { useConnection, useTopic } from "./kit.js";

export function Board(): ReactNode {
  const { status } = useConnection();
  const { messages, loading, error, publish } = useTopic("board", { last: 50 });
  const [refusal, setRefusal] = useState<Error>();

  function post(form: FormData): void {
    setRefusal(undefined);
    publish("note", { text: String(form.get("text")) }).catch(setRefusal);
  }

  return (
    <main>
      <h1>{document.title}</h1>
      <p role="status">{status}</p>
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
      <p role="alert">{(error ?? refusal)?.message}</p>
      {!loading && messages.length === 0 && <p>No notes yet. Open a second window and post one.</p>}
      <ul>
        {messages.map(({ seq, data }) => (
          <li key={seq}>{data.text}</li>
        ))}
      </ul>
    </main>
  );
}
