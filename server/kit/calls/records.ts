import { randomUUID } from "node:crypto";
import { KitError } from "../../../protocol/kit/errors.js";
import { DUPLICATE_SECONDS } from "../../../protocol/kit/limits.js";
import { payerOf, type User } from "../identity/user.js";
import type { Quotas } from "../limits/quotas.js";
import type { Work } from "../node/work.js";
import { retry } from "../redis/retry.js";
import type { Store } from "../redis/store.js";
import type { Stores } from "../redis/stores.js";
import { LEASE_MS } from "../redis/timing.js";
import type { Call } from "./handlers.js";
import type { Turns } from "./turns.js";

/** A handler may outlast its record, which Redis may also lose, or give to another node. */
const RENEW_MS = 2000;

export interface RecordDeps {
  stores: Stores;
  quotas: Quotas;
  turns: Turns;
  work: Work;
  stopped: AbortSignal;
}

type Run = (stop: AbortController) => Promise<string>;

/** One try at a call, from asking Redis about it until its answer is stored. */
interface Attempt {
  call: string;
  retry: number;
  hasRun: boolean;
  /** Set while Redis has yet to take the answer. */
  saving?: Promise<void>;
}

/** Runs each id once, among all the nodes. calls.lua holds the records. */
export class Records {
  // One attempt at a time for each id, so a record that names this node, and has none, is stale.
  readonly #attempts = new Map<string, Attempt>();

  constructor(private readonly deps: RecordDeps) {}

  /** The first answer to this id, from `run` if need be. Nothing means: ask again soon. */
  async once(
    user: User,
    id: string,
    { call, retry = 0 }: Call,
    run: Run,
  ): Promise<string | undefined> {
    const identity = JSON.stringify([user.id, id]);
    const current = this.#attempts.get(identity);
    if (current) {
      if (current.call !== call && current.hasRun) throw usedForOther();
      // Not its promise: a repeat that has left would stay in memory until that settles.
      return;
    }
    const attempt: Attempt = { call, retry, hasRun: false };
    this.#attempts.set(identity, attempt);
    const forget = (): void => void this.#attempts.delete(identity);
    try {
      return await this.deps.work.track(this.#try(attempt, user, identity, run));
    } finally {
      if (attempt.saving) void attempt.saving.then(forget);
      else forget();
    }
  }

  async #try(
    attempt: Attempt,
    user: User,
    identity: string,
    run: Run,
  ): Promise<string | undefined> {
    const { stores, quotas, turns, work } = this.deps;
    const store = stores.ofUser(user.id);
    const token = randomUUID();
    const begin = () =>
      store.ask("beginCall", identity, attempt.call, token, payerOf(user), attempt.retry);
    const release = () => store.ask("releaseCall", identity, token);

    const wasUp = store.isUp;
    const [state, stored] = await begin().catch((error: KitError) => {
      // It may have been recorded, and then the other nodes would wait for this one.
      if (error.code === "unavailable" && (wasUp || store.isUp)) void this.#insist(store, release);
      throw error;
    });
    if (state === "other") throw usedForOther();
    if (state === "wait") return;
    if (state === "done") {
      return (
        stored ?? (await quotas.read(user, () => store.ask("readCall", identity))) ?? undefined
      );
    }

    attempt.hasRun = true;
    let answer: string;
    try {
      answer = await whileRenewed(begin, run);
    } catch (error) {
      await release().catch(() => void this.#insist(store, release));
      throw error;
    }
    const finish = () => store.ask("finishCall", identity, attempt.call, answer, payerOf(user));
    try {
      return (await turns.save(user, answer, finish)) ?? answer;
    } catch {
      // Until Redis has it, another node may yet run the call, and give another answer.
      attempt.saving = work.track(this.#insist(store, () => turns.save(user, answer, finish)));
      const message =
        "The call has run, but its answer is not stored yet. Repeat it with the same id.";
      throw new KitError("unavailable", message, { retryAfter: 1 });
    }
  }

  /** Repeats a write until Redis takes it, for as long as a record lasts. */
  async #insist(store: Store, write: () => Promise<unknown>): Promise<void> {
    const attempt = (): Promise<unknown> =>
      store.isUp ? write() : Promise.reject(new Error("Redis is away."));
    // The store has logged why it failed.
    await retry(attempt, { seconds: DUPLICATE_SECONDS, signal: this.deps.stopped }).catch(() => {});
  }
}

/** Keeps the record while `run` lasts, and tells it to stop once the call may be another node's. */
function whileRenewed(renew: () => Promise<[string, ...unknown[]]>, run: Run): Promise<string> {
  const stop = new AbortController();
  const giveWay = (): void =>
    stop.abort(new KitError("unavailable", "Another node may be running this call. Repeat it."));
  const lapse = setTimeout(giveWay, LEASE_MS).unref();
  const renewal = setInterval(() => {
    renew().then(
      ([state]) => (state === "run" ? void lapse.refresh() : giveWay()),
      () => {},
    );
  }, RENEW_MS).unref();
  return run(stop).finally(() => {
    clearInterval(renewal);
    clearTimeout(lapse);
  });
}

export function usedForOther(): KitError {
  const message = "This id was used for another call. Give each call an id of its own.";
  return new KitError("invalid", message, { field: "id" });
}
