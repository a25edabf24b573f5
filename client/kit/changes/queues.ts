import { KitError } from "../../../protocol/kit/errors.js";
import type { Connection } from "../connection.js";
import { createObservable } from "../observable.js";
import { assertNames, randomId, toPayload } from "../payload.js";
import { toKitError } from "../retry.js";
import type { Change, Pending } from "./change.js";
import { sendChange } from "./send.js";
import type { ChangeStorage } from "./storage.js";

/** Of those that wait. As many again may have failed, and then the oldest of those goes. */
const MAX_CHANGES = 1000;
const MAX_BYTES = 2 * 1024 * 1024;

export type Draft = Pick<Change, "kind" | "queue" | "name" | "value" | "guess"> & { id?: string };

/** All of a client's changes. Each queue sends one at a time, so none overtakes one that may yet run. */
export class Queues {
  /** Oldest first. It is set anew whenever one of them changes. One with an answer has left it. */
  readonly all = createObservable<Change[]>([]);
  readonly #connection: Connection;
  readonly #sending = new Map<Change, AbortController>();
  readonly #shown = new WeakMap<Change, Pending>();
  #storage?: ChangeStorage;
  #latest = 0;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Called once the user is known, which is before anything can be sent. */
  restore(storage: ChangeStorage): void {
    this.#storage = storage;
    const stored = storage.read().sort((a, b) => a.at - b.at);
    const made = this.all.get();
    this.#latest = Math.max(this.#latest, stored.at(-1)?.at ?? 0);
    for (const change of made) {
      this.#interrupt(change);
      this.#save(Object.assign(change, { at: this.#next() }));
    }
    if (stored.length + made.length > 0) this.#update([...stored, ...made]);
  }

  /** It does not throw: what cannot be sent is listed as failed. */
  add({ id, ...draft }: Draft): Change {
    const at = this.#next();
    const mark = draft.kind === "change" ? randomId() : undefined;
    // An id that the app gives may be that of a call which failed.
    const retry = id === undefined ? undefined : at;
    return this.#admit({ ...draft, id: id ?? randomId(), at, mark, retry, bytes: 0 });
  }

  /** Unless its outcome is unknown: then those behind it must go on waiting for that. */
  drop(change: Change): void {
    if (change.sentAt !== undefined && !change.error) return;
    change.error ??= new KitError("failed", "It was dismissed before it was sent.");
    this.#remove(change);
  }

  /** Gives up on one that has not been sent. */
  fail(change: Change, error: KitError): void {
    if (change.sentAt !== undefined || change.error) return;
    this.#interrupt(change);
    this.#fail(change, error);
  }

  /** For a sign-out. */
  clear(error: KitError): void {
    for (const change of this.all.get()) {
      change.error ??= error;
      this.#interrupt(change);
      this.#storage?.remove(change);
    }
    if (this.all.get().length > 0) this.#update([]);
  }

  /** What the app sees of a change: the same object, until it fails or is tried again. */
  show(change: Change): Pending {
    const { kind, id, name, value, error } = change;
    const last = this.#shown.get(change);
    if (last && last.error === error) return last;
    const shown = {
      id,
      ...(kind === "publish" ? { event: name, data: value } : { call: name, args: value }),
      error,
      retry: () => this.#retry(change),
      dismiss: () => this.drop(change),
    };
    this.#shown.set(change, shown);
    return shown;
  }

  #retry(change: Change): void {
    if (!change.error || !this.all.get().includes(change)) return;
    const at = this.#next();
    this.#admit(Object.assign(change, { at, retry: at, error: undefined, sentAt: undefined }));
  }

  #admit(change: Change): Change {
    const others = this.all.get().filter((other) => other !== change);
    const waiting = others.filter(({ error }) => !error);
    try {
      const isCall = change.kind !== "publish";
      assertNames({ [isCall ? "call" : "event"]: change.name, id: change.id });
      Object.assign(change, toPayload(change.value, isCall ? "args" : "data"));
      const bytes = waiting.reduce((sum, other) => sum + other.bytes, change.bytes);
      if (waiting.length >= MAX_CHANGES || bytes > MAX_BYTES) {
        const message = `Too much is waiting to be saved (${MAX_CHANGES} changes, or 2 MiB).`;
        throw new KitError("over_limit", message);
      }
    } catch (error) {
      change.error = toKitError(error);
    }
    this.#save(change);
    this.#update([...others, change]);
    if (change.error) this.#fail(change, change.error);
    return change;
  }

  #update(all: Change[]): void {
    const busy = new Set<string>();
    for (const change of all) {
      const queue = `${change.kind === "publish"} ${change.queue}`;
      if (change.error || busy.has(queue)) continue;
      busy.add(queue);
      if (!this.#sending.has(change)) void this.#send(change);
    }
    this.all.set(all);
  }

  async #send(change: Change): Promise<void> {
    const sending = new AbortController();
    this.#sending.set(change, sending);
    const { signal } = sending;
    const outcome = await sendChange(this.#connection, change, signal, () =>
      this.#save(change),
    ).catch(toKitError);
    if (signal.aborted) return;
    this.#sending.delete(change);
    if (outcome instanceof KitError) return this.#fail(change, outcome);
    change.answer = outcome;
    this.#remove(change);
  }

  #fail(change: Change, error: KitError): void {
    change.error = error;
    if (change.kind === "call") return this.#remove(change);
    this.#save(change);
    this.#update([...this.all.get()]);
    const failed = this.all.get().filter((other) => other.error);
    if (failed.length > MAX_CHANGES) this.#remove(failed[0]!);
  }

  #remove(change: Change): void {
    this.#interrupt(change);
    this.#storage?.remove(change);
    this.#update(this.all.get().filter((other) => other !== change));
  }

  #interrupt(change: Change): void {
    this.#sending.get(change)?.abort();
    this.#sending.delete(change);
  }

  /** A plain call belongs to its promise, which no reload brings back. */
  #save(change: Change): void {
    if (change.kind !== "call") this.#storage?.write(change);
  }

  #next(): number {
    return (this.#latest = Math.max(Date.now(), this.#latest + 1));
  }
}
