import { useEffect, type ReactNode } from "react";
import type { StreamState, StreamTopic } from "socketio-cluster-kit/client";
import type { AppContract } from "../../protocol/app/contract.js";
import { useStream } from "./kit.js";

interface TurnProps {
  question: string;
  topic: StreamTopic<AppContract>;
  onAnswer: (topic: string, answer: StreamState) => void;
}

export function Turn({ question, topic, onAnswer }: TurnProps): ReactNode {
  const answer = useStream(topic);
  const { text, state, error } = answer;
  useEffect(() => onAnswer(topic, answer), [onAnswer, topic, answer]);

  return (
    <article data-state={state} aria-busy={state === "waiting" || state === "running"}>
      <h2 className="question">{question}</h2>
      {/* As text, never as HTML: a model can be talked into writing anything. */}
      <p className="answer">{text}</p>
      {state === "cancelled" && <p className="note">Stopped.</p>}
      {state === "expired" && <p className="note">This answer is no longer kept.</p>}
      {state === "failed" && <p role="alert">{error?.message}</p>}
    </article>
  );
}
