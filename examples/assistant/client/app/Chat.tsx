import { useRef, useState, type ReactNode } from "react";
import { userTopic } from "socketio-cluster-kit/client";
import { MAX_SHOWN_TURNS } from "../../protocol/app/turn.js";
import { Composer } from "./Composer.js";
import { client } from "./kit.js";
import { Turn } from "./Turn.js";
import { useConversation } from "./useConversation.js";

const PAGE = 20;

export function Chat({ user }: { user: string }): ReactNode {
  const [count, setCount] = useState(PAGE);
  const { turns, running, pending, loading, error, reload, ask } = useConversation(user, count);
  const main = useRef<HTMLElement>(null);

  function send(text: string, replaces?: string): void {
    main.current?.scrollTo({ top: 0 }); // The end: see `main` in style.css.
    ask(text, replaces);
  }

  return (
    <>
      <main ref={main} aria-busy={loading}>
        <div className="turns" role="log">
          {!loading && !error && turns.length === 0 && (
            <div className="welcome">
              <h2>What would you like to know?</h2>
              <p>While the answer comes in, reload this page or open it in a second tab.</p>
            </div>
          )}
          {turns.length >= count && count < MAX_SHOWN_TURNS && (
            <button className="quiet" onClick={() => setCount(count + PAGE)}>
              Look for earlier questions
            </button>
          )}
          {turns.map((turn) => (
            <Turn
              key={turn.id}
              {...turn}
              isUnsent={pending.some(({ call, args }) => call === "ask" && args.id === turn.id)}
              onRetry={turn === turns.at(-1) ? () => send(turn.prompt, turn.id) : undefined}
            />
          ))}
          {pending.map(
            ({ id, call, args, error, retry, dismiss }) =>
              call === "ask" &&
              error && (
                <article key={id}>
                  <h2 className="question">{args.prompt}</h2>
                  <p role="alert">
                    Not sent. {error.code === "over_limit" && error.message}
                    <button className="quiet" onClick={retry}>
                      Retry
                    </button>
                    <button className="quiet" onClick={dismiss}>
                      Dismiss
                    </button>
                  </p>
                </article>
              ),
          )}
          {error && (
            <p role="alert">
              The conversation did not load.{" "}
              <button className="quiet" onClick={reload}>
                Try again
              </button>
            </p>
          )}
        </div>
      </main>
      <Composer
        onAsk={send}
        // Behind its question, which may still be waiting to be sent.
        onStop={
          running ? () => client.call("stop", running, { queue: userTopic(user) }) : undefined
        }
      />
    </>
  );
}
