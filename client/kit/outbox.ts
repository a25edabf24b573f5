import { KitError } from "../../protocol/kit/errors.js";
import { DUPLICATE_SECONDS } from "../../protocol/kit/limits.js";
import type { Receipt } from "../../protocol/kit/wire.js";
import type { Link } from "./link.js";
import { assertFits, assertNames, randomId, toPayload, type Payload } from "./payload.js";
import { backoff, isPassing, pause, toKitError } from "./retry.js";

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
  readonly deadline: number;
  readonly settle: (outcome: Receipt | KitError) => void;
  /** Whether an attempt ended with no word on what became of it. */
  maybeStored: boolean;
}

/**
 * Publishes that await their receipt. One request is in flight at a time, holding all that waited
 * for it: with several, a refused one would be overtaken by the next.
 */
export class Outbox {
  readonly #link: Link;
  readonly #waiting = new Set<Entry>();
  #waitingBytes = 0;
  #sending = false;

  constructor(link: Link) {
    this.#link = link;
    link.state.watch((state) => {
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
        if (outcome instanceof KitError) reject(outcome);
        else resolve(outcome);
      };
      const entry: Entry = { names, data, deadline: Date.now() + ms, settle, maybeStored: false };
      this.#waiting.add(entry);
      this.#waitingBytes += data.bytes;
      // Publishes made in one go share a request.
      queueMicrotask(() => void this.#flush());
    });
  }

  #admit(data: Payload): void {
    const state = this.#link.state.get();
    if (state.status === "closed") throw state.error;
    assertFits(data, "data", this.#link);
    if (this.#waiting.size >= MAX_WAITING || this.#waitingBytes + data.bytes > MAX_WAITING_BYTES) {
      const message = `The outbox is full (${MAX_WAITING} publishes or 8 MiB). Await earlier ones.`;
      throw new KitError("over_limit", message);
    }
  }

  async #flush(): Promise<void> {
    if (this.#sending) return;
    this.#sending = true;
    let size = MAX_IN_FLIGHT;
    let failures = 0;
    for (let alive; (alive = this.#link.alive);) {
      const entries = this.#next(size);
      if (entries.length === 0) break;
      const error = await this.#send(entries);
      if (!error) {
        failures = 0;
        size = Math.min(size + 1, MAX_IN_FLIGHT);
      } else if (error.code === "unavailable" || (isPassing(error) && error.retryAfter)) {
        if (error.code === "rate_limited") size = Math.ceil(entries.length / 2);
        await pause(backoff(failures++, error.retryAfter), alive);
      } else if (!blame(entries, error)) {
        size = Math.ceil(entries.length / 2);
      }
    }
    this.#sending = false;
  }

  #next(size: number): Entry[] {
    const entries: Entry[] = [];
    let bytes = 0;
    for (const entry of this.#waiting) {
      try {
        // The server's limit was unknown to what was queued before the first welcome.
        assertFits(entry.data, "data", this.#link);
      } catch (error) {
        entry.settle(toKitError(error));
        continue;
      }
      // Its timer stood still if the machine slept.
      if (Date.now() >= entry.deadline) {
        expire(entry);
        continue;
      }
      bytes += entry.data.bytes;
      if (entries.length === size || (entries.length > 0 && bytes > MAX_IN_FLIGHT_BYTES)) break;
      entries.push(entry);
    }
    return entries;
  }

  async #send(entries: Entry[]): Promise<KitError | undefined> {
    const unsent = entries.filter((entry) => !entry.maybeStored);
    for (const entry of unsent) entry.maybeStored = true;
    try {
      const requests = entries.map(({ names, data }) => ({ ...names, data: data.value }));
      const { receipts } = await this.#link.ask<{ receipts: Receipt[] }>("publish", requests);
      receipts.forEach((receipt, index) => entries[index]?.settle(receipt));
    } catch (cause) {
      const error = toKitError(cause);
      if (error.code !== "unavailable") for (const entry of unsent) entry.maybeStored = false;
      return error;
    }
  }
}

/** Fails the one entry that a refusal is about. False if it does not say which. */
function blame(entries: Entry[], error: KitError): boolean {
  const [, index, field] = /^(\d+)(?:\.(.*))?$/s.exec(error.field ?? "") ?? [];
  const entry = entries.length === 1 ? entries[0] : entries[Number(index)];
  entry?.settle(index ? new KitError(error.code, error.message, { field }) : error);
  return entry !== undefined;
}

function expire({ settle, maybeStored }: Entry): void {
  const outcome = maybeStored ? "It may have been stored." : "It was not stored.";
  settle(new KitError("unavailable", `The publish got no receipt in time. ${outcome}`));
}
