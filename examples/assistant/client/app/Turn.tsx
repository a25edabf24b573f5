import { getToolName, isToolUIPart } from "ai";
import type { ReactNode } from "react";
import { ENDINGS, type Parts, type Turn as Stored } from "../../protocol/app/turn.js";

type Props = Stored & { isUnsent: boolean; onRetry?: () => void };

export function Turn({ prompt, parts, ending, isUnsent, onRetry }: Props): ReactNode {
  return (
    <article data-state={ending ?? "running"} aria-busy={!ending}>
      <h2 className="question">{prompt}</h2>
      {parts.map((part, index) => (
        <Part key={index} part={part} isOver={ending !== null} />
      ))}
      {!ending && <p className="note busy">{isUnsent ? "Sending…" : "Answering…"}</p>}
      {ending && ending !== "done" && (
        <p className="note" role={ending === "stopped" ? undefined : "alert"}>
          {ENDINGS[ending]}
          {onRetry && (
            <button className="quiet" onClick={onRetry}>
              Retry
            </button>
          )}
        </p>
      )}
    </article>
  );
}

/** As text, never as HTML: a model can be talked into writing anything. */
function Part({ part, isOver }: { part: Parts[number]; isOver: boolean }): ReactNode {
  if (part.type === "text") return <p className="answer">{part.text}</p>;
  if (part.type === "reasoning") {
    return (
      <details className="note">
        <summary>Reasoning</summary>
        {part.text}
      </details>
    );
  }
  if (!isToolUIPart(part)) return null;
  const open = isOver || part.state === "output-error" ? "It gave no result." : "…";
  return (
    <p className="tool">
      <b>{getToolName(part)}</b> {JSON.stringify(part.input)} →{" "}
      {part.state === "output-available" ? String(part.output) : open}
    </p>
  );
}
