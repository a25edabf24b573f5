import { once } from "node:events";
import { createServer, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { json } from "node:stream/consumers";
import { expect } from "socketio-cluster-kit/testing";

interface Body {
  model: string;
  messages: { role: string; content: string }[];
}

/** One request to the model. It is sent nothing until the test says so. */
export class Completion {
  wasAborted = false;

  constructor(
    readonly body: Body,
    readonly authorization: string | undefined,
    private readonly response: ServerResponse,
  ) {
    response.setHeader("content-type", "text/event-stream");
    response.on("close", () => (this.wasAborted = !response.writableEnded));
  }

  write(content: string): void {
    this.#send({ choices: [{ index: 0, delta: { content } }] });
  }

  callClock(thought: string): void {
    const call = {
      index: 0,
      id: "1",
      function: { name: "clock", arguments: '{"timeZone":"UTC"}' },
    };
    this.#send({ choices: [{ index: 0, delta: { reasoning_content: thought } }] });
    this.#send({ choices: [{ index: 0, delta: { tool_calls: [call] } }] });
    this.finish("", "tool_calls");
  }

  finish(content: string, reason = "stop"): void {
    this.write(content);
    this.#send({ choices: [{ index: 0, delta: {}, finish_reason: reason }] });
    this.response.end("data: [DONE]\n\n");
  }

  /** An error within the stream, after its status of 200. */
  fail(message: string): void {
    this.#send({ error: { message } });
    this.response.end();
  }

  hangUp(): void {
    this.response.destroy();
  }

  refuse(status: number, message: string): void {
    this.response.writeHead(status, { "content-type": "application/json" });
    this.response.end(JSON.stringify({ error: { message } }));
  }

  #send(chunk: object): void {
    this.response.write(`data: ${JSON.stringify(chunk)}\n\n`);
  }
}

/** Speaks OpenAI's streaming protocol on a free loopback port. */
export class ModelServer {
  readonly #completions: Completion[] = [];
  readonly #server = createServer(async (request, response) => {
    if (request.url !== "/v1/chat/completions") return void response.writeHead(404).end();
    const body = (await json(request)) as Body;
    this.#completions.push(new Completion(body, request.headers.authorization, response));
  });

  get url(): string {
    return `http://127.0.0.1:${(this.#server.address() as AddressInfo).port}/v1`;
  }

  async listen(): Promise<void> {
    await once(this.#server.listen(0, "127.0.0.1"), "listening");
  }

  /** Waits for the `count`th request about `question`, and fails if there are more. */
  async requestFor(question: string, count = 1): Promise<Completion> {
    const matches = (): Completion[] =>
      this.#completions.filter(
        ({ body }) => body.messages.findLast(({ role }) => role === "user")?.content === question,
      );
    await expect.poll(() => matches().length).toBe(count);
    return matches().at(-1)!;
  }

  close(): void {
    this.#server.close();
    this.#server.closeAllConnections();
  }
}
