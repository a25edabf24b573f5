import {
  useState,
  type KeyboardEvent,
  type MouseEvent,
  type ReactNode,
  type SyntheticEvent,
} from "react";
import { MAX_PROMPT_LENGTH } from "../../protocol/app/turn.js";

interface ComposerProps {
  onAsk: (question: string) => void;
  /** Given while an answer is running. */
  onStop?: () => Promise<unknown>;
}

export function Composer({ onAsk, onStop }: ComposerProps): ReactNode {
  const [draft, setDraft] = useState("");
  const [problem, setProblem] = useState("");
  const isTooLong = draft.length > MAX_PROMPT_LENGTH;
  const canSend = draft.trim() !== "" && !isTooLong && !onStop;

  function send(event: SyntheticEvent): void {
    event.preventDefault();
    if (!canSend) return;
    setProblem("");
    setDraft("");
    onAsk(draft);
  }

  function stop({ detail }: MouseEvent): void {
    // Stop takes the place of Send, so the second half of a double click would land on it.
    if (detail < 2) onStop?.().catch(() => setProblem("It could not be stopped. Try again."));
  }

  function sendOnEnter(event: KeyboardEvent): void {
    // In an input method, as for Japanese, Enter picks a word.
    if (event.key === "Enter" && !event.shiftKey && !event.nativeEvent.isComposing) send(event);
  }

  return (
    <footer>
      {problem && <p role="alert">{problem}</p>}
      {isTooLong && <p role="alert">A question may have {MAX_PROMPT_LENGTH} characters.</p>}
      <form onSubmit={send}>
        <textarea
          aria-label="Question"
          placeholder="Ask anything"
          rows={1}
          autoFocus
          value={draft}
          onChange={(event) => setDraft(event.target.value)}
          onKeyDown={sendOnEnter}
        />
        {onStop ? (
          <button type="button" className="stop" onClick={stop}>
            Stop
          </button>
        ) : (
          <button disabled={!canSend}>Send</button>
        )}
      </form>
    </footer>
  );
}
