import { createOpenAICompatible } from "@ai-sdk/openai-compatible";
import {
  APICallError,
  convertToModelMessages,
  stepCountIs,
  streamText,
  type UIMessage,
  type UIMessageChunk,
} from "ai";
import type { Turn } from "../../protocol/app/turn.js";
import type { ModelSettings } from "./settings.js";
import { tools } from "./tools.js";

/** Answers the last of `turns`. Aborting `signal` ends the request. */
export async function* askModel(
  { url, name, key }: ModelSettings,
  turns: Turn[],
  signal: AbortSignal,
): AsyncIterable<UIMessageChunk> {
  const provider = createOpenAICompatible({ name: "model", baseURL: url, apiKey: key });
  let failure: unknown;
  try {
    const result = streamText({
      model: provider(name),
      system: "Answer in plain text, without Markdown.",
      messages: await convertToModelMessages(toMessages(turns), {
        ignoreIncompleteToolCalls: true,
      }),
      tools,
      stopWhen: stepCountIs(5),
      abortSignal: signal,
      // By default it prints the whole error, with the prompt and whatever the provider sent.
      onError: ({ error }) => void (failure = error),
    });
    for await (const chunk of result.toUIMessageStream({ onError: () => "It failed." })) {
      if (chunk.type === "error") throw failure;
      yield chunk;
    }
  } catch (error) {
    throw withoutKey(error, key);
  }
}

function toMessages(turns: Turn[]): Omit<UIMessage, "id">[] {
  return turns.flatMap(({ prompt, parts }) => [
    { role: "user" as const, parts: [{ type: "text" as const, text: prompt }] },
    // Providers refuse an empty message.
    ...(parts.some((part) => part.type === "text" && part.text)
      ? [{ role: "assistant" as const, parts }]
      : []),
  ]);
}

/** The kit logs what a stream throws, with its causes, and a provider may quote the key. */
function withoutKey(error: unknown, key: string | undefined): Error {
  const status = APICallError.isInstance(error) ? ` (HTTP ${error.statusCode})` : "";
  const reason = error instanceof Error ? error.message : JSON.stringify(error);
  const message = `The model failed${status}: ${reason}`;
  return new Error(key ? message.replaceAll(key, "[MODEL_KEY]") : message);
}
