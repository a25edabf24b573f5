import type { KitError } from "../../protocol/kit/errors.js";
import { STREAM_SECONDS } from "../../protocol/kit/limits.js";
import { START } from "../../protocol/kit/topics.js";
import type { Message, StreamEnd, StreamEvent } from "../../protocol/kit/wire.js";
import type { SubscribeOptions } from "./reader.js";
import { fromWire } from "./retry.js";

export interface StreamState {
  /** Always from the first piece. */
  text: string;
  /** `waiting`: it has not begun, or is loading. `expired`: Redis does not have its start. */
  state: "waiting" | "running" | StreamEnd["state"] | "expired";
  /** Why it failed, or why this user may not watch it. */
  error?: KitError;
}

export const WAITING: StreamState = { text: "", state: "waiting" };
const EXPIRED: StreamState = { text: "", state: "expired" };
/** A stream that Redis forgot looks like one that is late, so this one is still watched. */
const OVERDUE: StreamState = { text: "", state: "expired" };

/** How long a viewer hears nothing before it reads the stream anew. */
export const QUIET_MS = {
  /** Above the 60 s for which a node tries to start it. */
  waiting: 70_000,
  /** If no node was left to end it, Redis has let it go by then. */
  running: (STREAM_SECONDS + 10) * 1000,
};

function apply(stream: StreamState, { event, data }: Message<StreamEvent>): StreamState {
  if (stream.state === "waiting")
    return event === "kit:start" ? { text: "", state: "running" } : EXPIRED;
  if (stream.state !== "running") return stream;
  if (event === "kit:piece") return { ...stream, text: stream.text + data };
  if (event !== "kit:end") return stream;
  return { ...stream, state: data.state, ...(data.error && { error: fromWire(data.error) }) };
}

/** Follows a stream until it ends, or the returned function is called. */
export function watchStream(
  read: (options: SubscribeOptions) => () => void,
  onChange: (stream: StreamState) => void,
): () => void {
  let shown: StreamState | undefined;
  let stopReading: () => void;
  let quiet: ReturnType<typeof setTimeout> | undefined;

  function stop(): void {
    clearTimeout(quiet);
    stopReading();
  }

  function show(stream: StreamState): void {
    clearTimeout(quiet);
    if (stream.state === "waiting" || stream.state === "running") {
      // The verdict is a read's and not the timer's, which also runs out while offline.
      quiet = setTimeout(() => readAgain(OVERDUE), QUIET_MS[stream.state]);
    } else if (stream !== OVERDUE) {
      // An ended stream needs none of the connection's topics.
      stop();
    }
    const isNews = stream.state !== shown?.state || stream.text !== shown.text;
    shown = stream;
    if (isNews) onChange(stream);
  }

  function readAgain(ifEmpty: StreamState): void {
    stop();
    readFromStart(shown?.state === "running" ? EXPIRED : ifEmpty);
  }

  function readFromStart(ifEmpty: StreamState): void {
    let stream = WAITING;
    let isReady = false;
    let hasRead = false;
    stopReading = read({
      since: START,
      onCursor: () => (hasRead = true),
      onMessages(messages) {
        stream = (messages as Message<StreamEvent>[]).reduce(apply, stream);
        if (isReady) show(stream);
      },
      onReady() {
        isReady = true;
        show(stream === WAITING ? ifEmpty : stream);
      },
      // Redis fell back or forgot. What it still has is read anew, and never joined to the old.
      onReset: () => (hasRead ? readAgain(ifEmpty) : show(EXPIRED)),
      onError: (error) => show({ text: shown?.text ?? "", state: "failed", error }),
    });
  }

  readFromStart(WAITING);
  return stop;
}
