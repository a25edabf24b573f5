import { KitError } from "../../protocol/kit/errors.js";
import { DUPLICATE_SECONDS } from "../../protocol/kit/limits.js";
import type { Receipt } from "../../protocol/kit/wire.js";
import type { Connection } from "./connection.js";
import { assertFits, assertNames, randomId, toPayload, type Payload } from "./payload.js";
import { backoff, isTransient, pause, toKitError } from "./retry.js";

export interface PublishOptions {
  /** A repeat of this id within five minutes stores nothing. Random by default. */
  id?: string;
  /** Seconds until the publish gives up. The default, 240, is also the most. */
  timeout?: number;
}

const MAX_WAITING = 1000;
const MAX_WAITING_BYTES = 8 * 1024 * 1024;
const MAX_IN_FLIGHT = 50;
const MAX_IN_FLIGHT_BYTES = 256 * 1024;
/** A resend must reach Redis while Redis still knows the id, however slow its way there. */
const MAX_TIMEOUT_SECONDS = DUPLICATE_SECONDS - 60;

interface Entry {
  readonly names: { topic: string; event: string; id: string };
  readonly data: Payload;
  readonly isOverdue: () => boolean;
  readonly settle: (outcome: Receipt | KitError) => void;
  /** Whether an attempt ended with no word on what became of it. */
  maybeStored: boolean;
  /** Set once the access rule has failed for it. Its topic waits until `timer` has run. */
  retry?: { failures: number; error: KitError; timer?: ReturnType<typeof setTimeout> };
}

/**
 * Publishes that await their receipt. One request is in flight at a time, holding all that waited
 * for it: with several, a refused one would be overtaken by the next. A publish that the access
 * rule or its partition cannot take just now is retried alone, and holds back only its own topic.
 */
export class PublishQueue {
  readonly #connection: Connection;
  readonly #waiting = new Set<Entry>();
  #waitingBytes = 0;
  #sending = false;

  constructor(connection: Connection) {
    this.#connection = connection;
    connection.state.watch((state) => {
      if (state.status === "connected") void this.#flush();
      if (state.status === "closed") for (const entry of this.#waiting) entry.settle(state.error);
    });
  }

  add(topic: string, event: string, value: unknown, options: PublishOptions): Promise<Receipt> {
    return new Promise((resolve, reject) => {
      const names = { topic, event, id: options.id ?? randomId() };
      assertNames(names);
      const data = toPayload(value, "data");
      this.#admit(data);

      const ms = Math.min(options.timeout ?? Infinity, MAX_TIMEOUT_SECONDS) * 1000;
      const timer = setTimeout(() => expire(entry), ms);
      const settle = (outcome: Receipt | KitError): void => {
        if (!this.#waiting.delete(entry)) return;
        this.#waitingBytes -= data.bytes;
        clearTimeout(timer);
        clearTimeout(entry.retry?.timer);
        if (entry.retry) queueMicrotask(() => void this.#flush());
        if (outcome instanceof KitError) reject(outcome);
        else resolve(outcome);
      };
      const elapsed = this.#connection.clock.stopwatch();
      const isOverdue = (): boolean => elapsed() >= ms;
      const entry: Entry = { names, data, isOverdue, settle, maybeStored: false };
      this.#waiting.add(entry);
      this.#waitingBytes += data.bytes;
      // Publishes made in one go share a request.
      queueMicrotask(() => void this.#flush());
    });
  }

  #admit(data: Payload): void {
    const state = this.#connection.state.get();
    if (state.status === "closed") throw state.error;
    assertFits(data, "data", this.#connection);
    if (this.#waiting.size >= MAX_WAITING || this.#waitingBytes + data.bytes > MAX_WAITING_BYTES) {
      const message = `The queue is full (${MAX_WAITING} publishes or 8 MiB). Await earlier ones.`;
      throw new KitError("over_limit", message);
    }
  }

  async #flush(): Promise<void> {
    if (this.#sending) return;
    this.#sending = true;
    let size = MAX_IN_FLIGHT;
    let failures = 0;
    let mayRetry = true;
    for (let alive; (alive = this.#connection.alive);) {
      const ready = this.#ready();
      if (ready.length === 0) break;
      // Retries and the rest take turns, as a rule that hangs costs seconds each time.
      const batch = fill(
        ready.filter(({ retry }) => !retry),
        size,
      );
      const retried: Entry | undefined = mayRetry || !batch[0] ? nextRetry(ready) : undefined;
      const entries = retried ? [retried] : batch;
      mayRetry = !retried;

      const error = await this.#send(entries);
      if (!error) {
        failures = 0;
        size = Math.min(size + 1, MAX_IN_FLIGHT);
      } else if (isWorthRetrying(error) && !isAboutOne(error)) {
        if (error.code === "rate_limited") size = Math.ceil(entries.length / 2);
        await pause(backoff(failures++, error.retryAfter), alive);
      } else if (!this.#blame(entries, error)) {
        size = Math.ceil(entries.length / 2);
      }
    }
    this.#sending = false;
  }

  /** All that may be sent now, in order. */
  #ready(): Entry[] {
    const heldBack = new Set<string>();
    return [...this.#waiting].filter((entry) => {
      try {
        // The server's limit was unknown to what was queued before the first welcome.
        assertFits(entry.data, "data", this.#connection);
      } catch (error) {
        entry.settle(toKitError(error));
      }
      // Its timer stood still if the machine slept.
      if (entry.isOverdue()) expire(entry);
      if (!this.#waiting.has(entry) || heldBack.has(entry.names.topic)) return false;
      if (entry.retry) heldBack.add(entry.names.topic);
      return entry.retry?.timer === undefined;
    });
  }

  /** Fails or postpones the one entry that a refusal is about. False if it does not say which. */
  #blame(entries: Entry[], error: KitError): boolean {
    const [, index, field] = /^(\d+)(?:\.(.*))?$/s.exec(error.field ?? "") ?? [];
    const entry = entries.length === 1 ? entries[0] : entries[Number(index)];
    if (!entry) return false;
    if (!isWorthRetrying(error)) {
      entry.settle(index ? new KitError(error.code, error.message, { field }) : error);
    } else if (this.#waiting.has(entry)) {
      const failures = entry.retry?.failures ?? 0;
      const wake = (): void => {
        entry.retry!.timer = undefined;
        void this.#flush();
      };
      const timer = setTimeout(wake, backoff(failures, error.retryAfter));
      entry.retry = { failures: failures + 1, error, timer };
    }
    return true;
  }

  async #send(entries: Entry[]): Promise<KitError | undefined> {
    const unsent = entries.filter((entry) => !entry.maybeStored);
    for (const entry of unsent) entry.maybeStored = true;
    try {
      const requests = entries.map(({ names, data }) => ({ ...names, data: data.value }));
      const { receipts } = await this.#connection.ask<{ receipts: Receipt[] }>("publish", requests);
      receipts.forEach((receipt, index) => entries[index]?.settle(receipt));
    } catch (cause) {
      const error = toKitError(cause);
      const isRefusal = error.code !== "unavailable" || error.stored === false;
      // Each partition stores its own part, so one's refusal says nothing of another's topics.
      const blamed = entries[parseInt(error.field ?? "")]?.names.topic;
      const isWhole = !blamed || error.stored === false;
      for (const entry of isRefusal ? unsent : []) {
        if (isWhole || entry.names.topic === blamed) entry.maybeStored = false;
      }
      return error;
    }
  }
}

/** As many of the first entries as one request takes. */
function fill(entries: Entry[], size: number): Entry[] {
  let bytes = 0;
  return entries
    .slice(0, size)
    .filter(({ data }, index) => (bytes += data.bytes) <= MAX_IN_FLIGHT_BYTES || index === 0);
}

/** The one that has had the fewest turns. A retry is ready only at the head of its topic. */
function nextRetry(ready: Entry[]): Entry | undefined {
  const retries = ready.filter(
    (entry) =>
      entry.retry && ready.find(({ names }) => names.topic === entry.names.topic) === entry,
  );
  return retries.sort((a, b) => a.retry!.failures - b.retry!.failures)[0];
}

function isWorthRetrying(error: KitError): boolean {
  return error.code === "unavailable" || (isTransient(error) && Boolean(error.retryAfter));
}

/** Whether one message is at fault, or its partition. */
function isAboutOne({ field = "" }: KitError): boolean {
  return /^\d/.test(field);
}

function expire({ settle, maybeStored, retry }: Entry): void {
  const outcome = maybeStored ? "It may have been stored." : "It was not stored.";
  const reason = retry ? ` The last refusal: ${retry.error.message}` : "";
  settle(new KitError("unavailable", `The publish got no receipt in time. ${outcome}${reason}`));
}
