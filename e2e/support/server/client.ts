import { io } from "socket.io-client";

/** A plain socket.io-client that writes down what it is sent. */
export class TestClient {
  socket;
  batches = [];
  heard = { goodbye: [], unsubscribed: [], command: [], direct: [] };
  /** Resolves with the welcome, or rejects with the refusal. */
  welcome;

  constructor(url, auth, options = {}) {
    const defaults = { transports: ["websocket"], reconnection: false, forceNew: true };
    this.socket = io(url, { ...defaults, auth, ...options });
    this.socket.on("messages", (batch) => this.batches.push(batch));
    for (const [name, list] of Object.entries(this.heard)) {
      this.socket.on(name, (value) => list.push(value));
    }
    this.welcome = new Promise((resolve, reject) => {
      this.socket.once("welcome", resolve).once("goodbye", reject);
      this.socket.once("connect_error", (error) => reject(error.data ?? error));
    });
  }

  ask(event, request) {
    return this.socket.emitWithAck(event, request);
  }

  /** Like `ask`, for a request that must succeed. */
  async do(event, request) {
    const answer = await this.ask(event, request);
    if (!answer.ok) throw new Error(`${event} was refused: ${JSON.stringify(answer.error)}`);
    return answer;
  }

  batchesOf(topic) {
    return this.batches.filter((batch) => batch.topic === topic);
  }

  messages(topic) {
    return this.batchesOf(topic).flatMap((batch) => batch.messages);
  }

  data(topic) {
    return this.messages(topic).map((message) => message.data);
  }

  cursor(topic) {
    return this.batchesOf(topic).at(-1)?.cursor;
  }
}
