import { KitError } from "../../../protocol/kit/errors.js";
import { name } from "../../../protocol/kit/requests.js";
import type { StreamEnd } from "../../../protocol/kit/wire.js";
import { parse } from "../checks/parse.js";
import { assertPublishable } from "../delivery/reserved.js";
import { holdingOf } from "../leases/holdings.js";
import type { Needs } from "../node/node.js";
import { StreamWriter, type Producer } from "./writer.js";

/** The streams that this node produces. Each is under its lease, so it ends even if the node dies. */
export class Streams {
  readonly #writers = new Set<StreamWriter>();

  constructor(private readonly deps: Needs<"log" | "partitions" | "stopped" | "topics" | "work">) {
    deps.partitions.all.forEach(({ feed }, index) => {
      feed.on("streamEnded", (topic) => this.#check((writer) => writer.topic === topic));
      feed.on("gap", () => this.#check(({ store }) => store.index === index));
    });
    deps.stopped.addEventListener("abort", () => this.#writers.forEach((one) => one.abandon()));
  }

  start(topic: string, produce: Producer): Promise<StreamEnd["state"]> {
    const ended = this.deps.work.track(this.#run(topic, produce));
    // Callers seldom wait for the end, and a repeated call's refusal must not end the process.
    ended.catch(({ message }: Error) => this.deps.log.warn(`A stream did not start. ${message}`));
    return ended;
  }

  async cancel(topic: string): Promise<boolean> {
    const { store } = this.deps.partitions.ofTopic(parse(name, topic, "topic"));
    return (await store.ask("cancelStream", topic)) === 1;
  }

  async #run(topic: string, produce: Producer): Promise<StreamEnd["state"]> {
    const { partitions, log, stopped } = this.deps;
    assertPublishable(parse(name, topic, "topic"), "topic");
    const match = this.deps.topics.require(topic);
    if (match && !match.schemas.stream) {
      const message = `The topic "${match.pattern}" is not for streams. Declare one with stream: true.`;
      throw new KitError("invalid", message, { field: "topic" });
    }
    const { store, holdings } = partitions.ofTopic(topic);
    const writer = new StreamWriter(topic, store, log);
    if (stopped.aborted) writer.abandon();
    const holding = holdingOf("stream", topic, writer.id);
    holdings.hold(holding);
    this.#writers.add(writer);
    try {
      return await writer.run(produce);
    } finally {
      this.#writers.delete(writer);
      // If its start or its end never reached Redis, this ends it, whenever Redis is back.
      holdings.drop(holding);
    }
  }

  #check(isMeant: (writer: StreamWriter) => boolean): void {
    for (const writer of this.#writers) if (isMeant(writer)) writer.check();
  }
}
