import { EventEmitter } from "node:events";
import type { CommandStatus, DirectMessage, Message, Signal } from "../../../protocol/kit/wire.js";
import type { Log } from "../telemetry/log.js";
import type { Store } from "./store.js";
import type { RedisStreamReader } from "./stream-reader.js";

export type Published = [topic: string, previousTime: number, bytes: number, message: Message];

export type Target = { connection: string } | { selector: string; args: unknown };

/** What a feed brings besides messages. None of it is kept. */
interface Notices {
  beat: [owner: string, sentAt: number];
  queued: [destination: string];
  hooksDue: [];
  /** Redis has lost count of this topic's members. */
  recount: [topic: string];
  status: [version: number, status: CommandStatus];
  /** By someone other than its producer. */
  streamEnded: [topic: string];
  signal: [signal: Signal];
  direct: [target: Target, message: DirectMessage];
}

/** What one run of the script tells one node. */
type Entry = [
  epoch: number,
  count: number,
  lastStored: number,
  /** Of this run, and so of each of its messages. */
  time: number,
  previous: number,
  messages: Published[],
  notices: [keyof Notices, ...unknown[]][],
];

interface FeedEvents extends Notices {
  published: [messages: Published[], epoch: number, time: number];
  /** Something was missed, or Redis went back in time: check everything against Redis. */
  gap: [];
}

/** What happens in one partition and concerns this node, in one order, with every break reported. */
export class Feed extends EventEmitter<FeedEvents> {
  readonly reader: RedisStreamReader;
  /** The time of the newest entry. */
  heard?: number;
  #epoch?: number;
  #isOpen = false;

  constructor(
    private readonly store: Store,
    private readonly log: Log,
  ) {
    super();
    this.reader = store.readerOf(`feed:${store.owner}`, "0");
  }

  /** An entry that came with an answer. */
  take(json: string): void {
    this.#take(this.#parse(json));
  }

  open(): void {
    this.#isOpen = true;
    this.reader.connection.open();
    void this.#read();
  }

  close(): void {
    this.#isOpen = false;
    this.reader.connection.close();
  }

  async #read(): Promise<void> {
    while (this.#isOpen) {
      for (const [, [, json]] of await this.reader.read()) {
        const entry = this.#parse(json as string);
        // The one before it may be on its way in an answer, on the other connection.
        if (entry?.[4] !== this.heard) await this.store.answered;
        this.#take(entry);
      }
    }
  }

  #parse(json: string): Entry | undefined {
    try {
      return JSON.parse(json) as Entry;
    } catch (err) {
      this.#drop(err);
    }
  }

  #take(entry: Entry | undefined): void {
    try {
      if (entry) this.#hear(entry);
    } catch (err) {
      this.#drop(err);
    }
  }

  /** The next entry then counts as a gap, which makes up for this one. */
  #drop(err: unknown): void {
    this.heard = undefined;
    this.log.error({ err }, "an entry of the feed could not be handled");
  }

  #hear([epoch, count, lastStored, time, previous, messages, notices]: Entry): void {
    const follows = previous === this.heard && epoch === this.#epoch;
    this.heard = time;
    this.#epoch = epoch;
    this.store.witnesses.hear({ epoch, count, time: lastStored }, follows);
    if (!follows) this.emit("gap");
    if (messages.length > 0) this.emit("published", messages, epoch, time);
    for (const [name, ...args] of notices) this.emit(name, ...(args as Notices[typeof name]));
  }
}
