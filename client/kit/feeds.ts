import type { KitError, WireError } from "../../protocol/kit/errors.js";
import type { Batch, Welcome } from "../../protocol/kit/wire.js";
import type { Link } from "./link.js";
import { fromWire, toKitError } from "./retry.js";

export interface Reader {
  /** From now on nothing is missed. After a reset it is called again, with `true`. */
  start(reset: boolean): void;
  read(batch: Batch): void;
  fail(error: KitError): void;
}

interface Feed {
  readonly readers: Set<Reader>;
  /** What the server has for the present connection. `own` is subscribed without asking. */
  state: "off" | "joining" | "on" | "leaving" | "own";
  cursor?: string;
}

const MAY_BE_OWN = /^(all$|user:|tag:)/;

/** One subscription and one cursor for each topic, however many read it. */
export class Feeds {
  readonly #link: Link;
  readonly #feeds = new Map<string, Feed>();

  constructor(link: Link) {
    this.#link = link;
    link.socket
      .on("messages", (batch: Batch) => this.#receive(batch))
      .on("disconnect", () => this.#dropped())
      .on("unsubscribed", ({ topic, error }: { topic: string; error: WireError }) => {
        this.#end(topic, fromWire(error));
      })
      .on("welcome", ({ topics }: Welcome) => {
        for (const topic of topics) this.#feed(topic).state = "own";
        for (const topic of this.#feeds.keys()) this.#reconcile(topic);
      });
  }

  /** For the handshake, which subscribes a connection's own topics. */
  ownCursors(): Record<string, string> {
    const cursors: Record<string, string> = {};
    for (const [topic, { cursor }] of this.#feeds) {
      if (cursor !== undefined && MAY_BE_OWN.test(topic)) cursors[topic] = cursor;
    }
    return cursors;
  }

  add(topic: string, reader: Reader): () => void {
    const feed = this.#feed(topic);
    feed.readers.add(reader);
    if (feed.cursor !== undefined) reader.start(false);
    // Deferred, so that a component that unmounts and mounts in one go costs no request.
    const reconcileSoon = (): void => queueMicrotask(() => this.#reconcile(topic));
    reconcileSoon();
    return () => {
      feed.readers.delete(reader);
      reconcileSoon();
    };
  }

  #feed(topic: string): Feed {
    const feed = this.#feeds.get(topic) ?? { readers: new Set(), state: "off" };
    this.#feeds.set(topic, feed);
    return feed;
  }

  #receive(batch: Batch): void {
    const feed = this.#feed(batch.topic);
    if (feed.state === "off") feed.state = "own";
    const first = feed.cursor === undefined;
    feed.cursor = batch.cursor;
    for (const reader of [...feed.readers]) {
      if (first || batch.reset) reader.start(!first);
      if (batch.messages.length > 0) reader.read(batch);
    }
  }

  /** Takes one step from what the server has towards what the readers want. */
  #reconcile(topic: string): void {
    const feed = this.#feeds.get(topic);
    if (!feed) return;
    const wanted = feed.readers.size > 0;
    if (feed.state === "off" && !wanted) this.#feeds.delete(topic);
    else if (feed.state === (wanted ? "off" : "on")) void this.#change(topic, feed, wanted);
  }

  async #change(topic: string, feed: Feed, join: boolean): Promise<void> {
    const link = this.#link;
    const { alive } = link;
    if (!alive) return;
    feed.state = join ? "joining" : "leaving";
    try {
      await link.persist(alive, () =>
        join
          ? link.ask("subscribe", { topic, since: feed.cursor })
          : link.ask("unsubscribe", { topic }),
      );
    } catch (error) {
      if (!alive.aborted && this.#feeds.get(topic) === feed) this.#end(topic, toKitError(error));
      return;
    }
    if (alive.aborted) return;
    feed.state = join ? "on" : "off";
    this.#reconcile(topic);
  }

  #dropped(): void {
    for (const [topic, feed] of this.#feeds) {
      feed.state = "off";
      if (feed.readers.size === 0) this.#feeds.delete(topic);
    }
  }

  #end(topic: string, error: KitError): void {
    const readers = this.#feeds.get(topic)?.readers ?? [];
    this.#feeds.delete(topic);
    for (const reader of [...readers]) reader.fail(error);
  }
}
