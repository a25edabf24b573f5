import type { ChatTransport, UIMessage, UIMessageChunk } from "ai";
import { client } from "./kit.js";

/** For a chat whose id is its user's. `ask` has the server stream one JSON chunk a line. */
export function createTransport(
  ask: (question: { id: string; prompt: string }) => unknown,
): ChatTransport<UIMessage> {
  return {
    async sendMessages({ chatId, messages, body }) {
      const id = crypto.randomUUID();
      const texts = messages.at(-1)!.parts.map((part) => (part.type === "text" ? part.text : ""));
      await ask({ ...body, id, prompt: texts.join("") });
      return follow(chatId, id);
    },
    // resumeStream({ body: { id } })
    reconnectToStream: async ({ chatId, body }) => follow(chatId, (body as { id: string }).id),
  };
}

function follow(user: string, id: string): ReadableStream<UIMessageChunk> {
  let read = 0;
  let stop: () => void;
  return new ReadableStream({
    start(chunks) {
      stop = client.watchStream(`answer:${user}:${id}`, {
        onChange({ text, state, error }) {
          for (let end; (end = text.indexOf("\n", read)) >= 0; read = end + 1) {
            chunks.enqueue(JSON.parse(text.slice(read, end)));
          }
          if (state === "waiting" || state === "running") return;
          stop();
          const errorText = error?.message ?? "This answer is no longer kept.";
          if (state === "failed" || state === "expired")
            chunks.enqueue({ type: "error", errorText });
          chunks.close();
        },
      });
    },
    cancel: () => stop(),
  });
}
