import { setTimeout as sleep } from "node:timers/promises";
import type { PublishRequest } from "../../../protocol/kit/requests.js";
import type { Answer, Receipt } from "../../../protocol/kit/wire.js";
import type { Sent } from "./checker.js";
import type { Client } from "./client.js";
import { until } from "./until.js";

const PAUSE_MS = 50;
/** A node answers within 5 s even without Redis, so a longer silence means that it is frozen. */
const ANSWER_MS = 8000;

/** One way to publish. It rejects if its link fails. */
export interface Route {
  name: "http" | "socket";
  send(requests: PublishRequest[]): Promise<Answer<{ receipts: Receipt[] }>>;
}

/** A try that did not end in an acknowledgement. */
interface Failure {
  route: Route["name"];
  /** An error code, or `no_answer`. */
  code: string;
}

export function socketRoute({ socket }: Client): Route {
  return {
    name: "socket",
    // Left in socket.io-client's buffer, it would be sent at some unknown later time.
    send: async (requests) =>
      socket.connected
        ? socket.emitWithAck("publish", requests)
        : Promise.reject(new Error("Away")),
  };
}

/** Numbered messages, each tried under one id until it is acknowledged, and a record of them. */
export class Traffic {
  readonly sent = new Map<string, Sent[]>();
  readonly failures: Failure[] = [];
  acknowledged = 0;
  #numbered = 0;
  #lanes: Promise<void>[] = [];
  #state: "flowing" | "paused" | "closed" = "paused";

  /** Publishes one message to each of `topics`, as one array. */
  async publish(route: Route, topics: string[], data: unknown = null): Promise<void> {
    const entries = topics.map((topic) => ({ topic, sent: this.#number(topic) }));
    const requests = entries.map(({ topic, sent }) => ({
      topic,
      event: "numbered",
      data,
      id: sent.id,
    }));
    while (this.#state !== "closed") {
      const answer = await withinTime(route.send(requests));
      if (answer?.ok) {
        entries.forEach(({ sent }, index) => (sent.seq = answer.receipts[index]?.seq));
        this.acknowledged += entries.length;
        return;
      }
      this.failures.push({ route: route.name, code: answer?.error.code ?? "no_answer" });
      await sleep(PAUSE_MS * 2);
    }
  }

  /** Keeps publishing by this route, to each topic in turn. */
  addLane(route: Route, topics: string[], pauseMs = PAUSE_MS): void {
    this.#state = "flowing";
    const run = async (): Promise<void> => {
      for (let turn = 0; this.#state === "flowing"; turn++) {
        await this.publish(route, [topics[turn % topics.length] as string]);
        await sleep(pauseMs);
      }
    };
    this.#lanes.push(run());
  }

  /** Waits for this many more acknowledgements. */
  async flow(count = 30): Promise<void> {
    const goal = this.acknowledged + count;
    await until(`${count} more publishes are acknowledged`, () => this.acknowledged >= goal);
  }

  /** Ends the lanes, once each has its last acknowledgement. */
  async stop(): Promise<void> {
    let stopped = false;
    this.#state = "paused";
    void Promise.all(this.#lanes.splice(0)).then(() => (stopped = true));
    await until("every publish is acknowledged", () => stopped);
  }

  close(): void {
    this.#state = "closed";
  }

  #number(topic: string): Sent {
    const sent = { id: `m${++this.#numbered}`, at: performance.now() };
    const earlier = this.sent.get(topic) ?? [];
    earlier.push(sent);
    this.sent.set(topic, earlier);
    return sent;
  }
}

/** Gives undefined for a request that fails or takes too long. */
export function withinTime<T>(request: Promise<T>): Promise<T | undefined> {
  return Promise.race([
    request.catch(() => undefined),
    sleep(ANSWER_MS, undefined, { ref: false }),
  ]);
}
