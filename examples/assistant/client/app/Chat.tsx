import { useCallback, useRef, useState, type ReactNode } from "react";
import { userTopic, type StreamState } from "socketio-cluster-kit/client";
import { answerTopic } from "../../protocol/app/names.js";
import { Composer } from "./Composer.js";
import { Turn } from "./Turn.js";
import { toContext } from "./context.js";
import { client, useTopic } from "./kit.js";

const SHOWN_TURNS = 20;

export function Chat({ user }: { user: string }): ReactNode {
  const { messages, loading, error } = useTopic(userTopic(user), {
    last: SHOWN_TURNS,
    keep: SHOWN_TURNS,
  });
  const [answers, setAnswers] = useState<Record<string, StreamState>>({});
  const main = useRef<HTMLElement>(null);

  const turns = messages.map(({ data }) => ({ ...data, topic: answerTopic(user, data.id) }));
  const running = turns.findLast(({ topic }) => answers[topic]?.state === "running");

  const onAnswer = useCallback((topic: string, answer: StreamState): void => {
    setAnswers((all) => ({ ...all, [topic]: answer }));
  }, []);

  function ask(question: string): Promise<null> {
    main.current?.scrollTo({ top: 0 }); // The end: see `main` in style.css.
    const earlier = toContext(
      turns.map((turn) => ({ question: turn.question, answer: answers[turn.topic]?.text ?? "" })),
    );
    return client.call("ask", { question, earlier });
  }

  return (
    <>
      <main ref={main} aria-busy={loading}>
        <div className="turns" role="log">
          {!loading && turns.length === 0 && (
            <div className="welcome">
              <h2>What would you like to know?</h2>
              <p>While the answer comes in, reload this page or open it in a second tab.</p>
            </div>
          )}
          {turns.map((turn) => (
            <Turn key={turn.topic} {...turn} onAnswer={onAnswer} />
          ))}
          {error && <p role="alert">{error.message}</p>}
        </div>
      </main>
      <Composer onAsk={ask} onStop={running && (() => client.call("stop", { id: running.id }))} />
    </>
  );
}
