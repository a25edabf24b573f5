import { setTimeout as sleep } from "node:timers/promises";
import type { UIMessageChunk } from "ai";
import { timeIn } from "./tools.js";

const MS_PER_WORD = 90;

const SCRIPT = `This answer is scripted: it is the same whatever you ask. It reaches you just as a \
model's would, so there are things to try while it is being written.

Reload the page, and the text so far comes back and goes on. Open a second tab, and both show the \
same words. Press Stop in either, and it ends in both.

For real answers, put MODEL_URL, MODEL_NAME and MODEL_KEY in .env, and start the app again.`;

/** Stands in for a model: one tool call, and then a word at a time. */
export async function* playScript(signal: AbortSignal): AsyncIterable<UIMessageChunk> {
  const [id, toolCallId, timeZone] = ["text", crypto.randomUUID(), "UTC"];
  yield { type: "start" };
  yield { type: "tool-input-available", toolCallId, toolName: "clock", input: { timeZone } };
  yield { type: "tool-output-available", toolCallId, output: timeIn(timeZone) };
  yield { type: "text-start", id };
  for (const word of SCRIPT.split(/(?<= )/)) {
    yield { type: "text-delta", id, delta: await sleep(MS_PER_WORD, word, { signal }) };
  }
  yield { type: "text-end", id };
  yield { type: "finish", finishReason: "stop" };
}
