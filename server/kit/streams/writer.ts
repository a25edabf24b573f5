import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { KitError } from "../../../protocol/kit/errors.js";
import type { StreamEnd } from "../../../protocol/kit/wire.js";
import type { Awaitable } from "../checks/hook.js";
import type { StoredStreamState } from "../redis/operations.js";
import { retry } from "../redis/retry.js";
import type { Store } from "../redis/store.js";
import type { Log } from "../telemetry/log.js";
import { TextBuffer } from "./text-buffer.js";

/** After each write, so that what comes meanwhile shares the next. */
const GATHER_MS = 50;
const REDIS_PATIENCE_SECONDS = 60;
/** Below STREAM_SECONDS, or the start would expire while it runs. */
const MAX_SILENCE_MINUTES = 10;
/** Each costs Redis about 150 bytes beside its text. This many take over 80 minutes. */
const MAX_WRITES = 100_000;

/** Gives the text in pieces. `signal` aborts when no more is wanted. */
export type Producer = (context: { signal: AbortSignal }) => Awaitable<AsyncIterable<string>>;

/** Takes one stream from its producer to Redis, with one write under way at a time. */
export class StreamWriter {
  readonly id = randomBytes(6).toString("base64url");
  readonly #buffer = new TextBuffer();
  readonly #abort = new AbortController();
  /** Of the last message that Redis took. */
  #index = 0;
  #end?: StreamEnd;
  #mustCheck = false;
  #wake?: () => void;

  constructor(
    readonly topic: string,
    readonly store: Store,
    private readonly log: Log,
  ) {}

  /** Rejects only if the stream did not start. */
  async run(produce: Producer): Promise<StreamEnd["state"]> {
    const opened = await this.#insist(() => this.store.ask("openStream", this.topic, this.id));
    if (opened === "taken") {
      const message = `The topic ${JSON.stringify(this.topic)} has been used. Each stream needs a new one.`;
      throw new KitError("invalid", message, { field: "topic" });
    }
    if (opened !== "running") return opened;
    const silence = setTimeout(() => {
      this.#fail(new KitError("failed", `No text came for ${MAX_SILENCE_MINUTES} minutes.`));
    }, MAX_SILENCE_MINUTES * 60_000);
    // Not awaited: a producer that ignores its signal must not keep the stream from ending.
    void this.#pull(produce);
    try {
      return await this.#push(silence);
    } catch (err) {
      this.log.error({ err, topic: this.topic }, "a stream could not be stored");
      return "failed";
    } finally {
      clearTimeout(silence);
      if (this.#end?.state !== "done") this.#abort.abort();
      this.#buffer.clear();
    }
  }

  /** Asks Redis whether someone else has ended the stream. */
  check(): void {
    this.#mustCheck = true;
    this.#wake?.();
  }

  /** For a node that stops. Its lease ends the stream. */
  abandon(): void {
    this.#abort.abort(new KitError("unavailable", "The node has stopped (DRAIN_SECONDS)."));
    this.check();
  }

  async #pull(produce: Producer): Promise<void> {
    const { signal } = this.#abort;
    try {
      for await (const piece of await produce({ signal })) {
        if (signal.aborted || this.#end) return;
        this.#buffer.add(piece);
        this.#wake?.();
        if (this.#buffer.isFull) await this.#buffer.room();
      }
      if (!signal.aborted) this.#end ??= { state: "done" };
      this.#wake?.();
    } catch (error) {
      if (!signal.aborted) this.#fail(error);
    }
  }

  async #push(silence: NodeJS.Timeout): Promise<StreamEnd["state"]> {
    let state: StoredStreamState = "running";
    while (state === "running") {
      const text = this.#buffer.take(this.#end !== undefined);
      if (text) {
        silence.refresh();
        state = await this.#write(++this.#index, "piece", text);
        if (this.#index >= MAX_WRITES) {
          this.#fail(new KitError("too_large", "This stream has run for too long."));
        }
        if (state === "running" && !this.#end && !this.#buffer.isFull) await sleep(GATHER_MS);
      } else if (this.#end) state = await this.#write(++this.#index, "end", this.#end);
      // An empty piece is told the state like any other, and finds out if Redis has lost one.
      else if (this.#mustCheck) state = await this.#write(++this.#index, "piece", "");
      else await new Promise<void>((resolve) => (this.#wake = resolve));
      this.#wake = undefined;
    }
    return state;
  }

  #write(index: number, event: "piece" | "end", data: unknown): Promise<StoredStreamState> {
    this.#mustCheck = false;
    const json = JSON.stringify(data);
    return this.#insist(() =>
      this.store.ask("writeStream", this.topic, this.id, index, event, json),
    );
  }

  #insist<T>(write: () => Promise<T>): Promise<T> {
    return retry(write, { seconds: REDIS_PATIENCE_SECONDS, signal: this.#abort.signal });
  }

  /** Only a KitError's text is for viewers: any other may hold a key or a prompt. */
  #fail(err: unknown): void {
    if (this.#end) return;
    this.log.error({ err, topic: this.topic }, "a stream failed");
    const hidden = new KitError("failed", "This answer failed. The server's log says why.");
    this.#end = { state: "failed", error: (err instanceof KitError ? err : hidden).toJSON() };
    this.#wake?.();
  }
}
