// Writes one answer: to a stream for the pages that are open, and to the database for good.

import { readUIMessageStream, type UIMessageChunk } from "ai";
import { KitError, type Kit } from "socketio-cluster-kit/server";
import type { AppContract } from "../../protocol/app/contract.js";
import { ENDINGS, type Ending, type Parts, type Turn } from "../../protocol/app/turn.js";
import { saveAnswer } from "./turns.js";

const SAVE_MS = 2000;
/** The finished answer is one message, which must fit the kit's MAX_MESSAGE_BYTES. */
const MAX_BYTES = 200_000;

export interface Model {
  /** Answers the last of `turns`. It throws if the model fails. */
  answer(turns: Turn[], signal: AbortSignal): AsyncIterable<UIMessageChunk>;
  silenceMs: number;
}

export async function writeAnswer(
  kit: Kit<AppContract>,
  model: Model,
  user: string,
  turns: Turn[],
): Promise<void> {
  const { id } = turns.at(-1)!;
  const topic = `answer:${user}:${id}` as const;
  const { readable, writable } = new TransformStream<UIMessageChunk, UIMessageChunk>();
  const collector = writable.getWriter();
  let parts: Parts = [];
  let ending: Ending = "failed";
  const collecting = (async () => {
    for await (const message of readUIMessageStream({ stream: readable })) parts = message.parts;
  })();

  async function* produce({ signal }: { signal: AbortSignal }): AsyncIterable<string> {
    const silence = new AbortController();
    const timer = setTimeout(() => silence.abort(), model.silenceMs);
    let hasText = false;
    try {
      for await (const given of model.answer(turns, AbortSignal.any([signal, silence.signal]))) {
        timer.refresh();
        const chunk = given.type === "start" ? { ...given, messageId: id } : given;
        hasText ||= chunk.type === "text-delta" && chunk.delta.trim() !== "";
        if (chunk.type === "finish") ending = endingOf(chunk.finishReason, hasText);
        if (Buffer.byteLength(JSON.stringify([parts, chunk])) > MAX_BYTES) {
          ending = "cut";
          break;
        }
        await collector.write(chunk);
        yield `${JSON.stringify(chunk)}\n`;
      }
    } finally {
      clearTimeout(timer);
      if (silence.signal.aborted) ending = "silent";
    }
    if (ending !== "done") throw new KitError("failed", ENDINGS[ending]);
  }

  async function saveSoFar(): Promise<void> {
    if (!(await saveAnswer(user, id, parts.length > 0 ? parts : null, null)))
      await kit.cancelStream(topic);
  }

  const saving = setInterval(() => kit.waitUntil(saveSoFar()), SAVE_MS);
  // It rejects if this is a repeated call, whose first run writes the answer.
  const state = await kit.stream(topic, produce).catch(() => undefined);
  clearInterval(saving);
  await Promise.allSettled([collector.close(), collecting]);
  if (state) await saveAnswer(user, id, parts, state === "cancelled" ? "stopped" : ending);
}

function endingOf(reason: string | undefined, hasText: boolean): Ending {
  if (reason === "stop") return hasText ? "done" : "empty";
  if (reason === "content-filter") return "filtered";
  return reason === "error" ? "failed" : "cut";
}
