import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { KitError } from "../../../protocol/kit/errors.js";
import type { CallAnswer } from "../../../protocol/kit/wire.js";
import type { Revocations } from "../access/revocations.js";
import { isService, type Identity, type User } from "../identity/user.js";
import type { Call, Handlers, Outcome } from "./handlers.js";
import { Records, type RecordDeps } from "./records.js";

/** Running or waiting, on one node. A handler outlives its connection, so users are counted too. */
const MAX_CALLS_PER_USER = 1000;
const MAX_CALLS_PER_CONNECTION = 100;

const FIRST_POLL_MS = 20;
const MAX_POLL_MS = 500;

/** Whoever waits for an answer: a connection or a request. */
export interface Caller {
  readonly identity: Identity;
  readonly hasEnded: boolean;
}

interface CallDeps extends RecordDeps {
  handlers: Handlers;
  revocations: Revocations;
}

/** The way in for every call, whether from a socket or a route. */
export class Calls {
  readonly #records: Records;
  /** The calls under way, by caller and by user. */
  readonly #counts = new Map<Caller | string, number>();

  constructor(private readonly deps: CallDeps) {
    this.#records = new Records(deps);
  }

  /** Runs the call, or finds the answer of the one that it repeats. */
  async answer(call: Call, caller: Caller): Promise<CallAnswer> {
    const { user } = caller.identity;
    if (!isService(user)) {
      this.#assertRoom(caller, "connection", MAX_CALLS_PER_CONNECTION);
      this.#assertRoom(user.id, "user", MAX_CALLS_PER_USER);
    }
    this.#count(caller, 1);
    let json: string;
    try {
      json = await this.deps.turns.start(user, () => this.#outcome(call, user, caller));
    } finally {
      this.#count(caller, -1);
      // A handler may take long, and word of a revocation may not have reached this node yet.
      await this.deps.revocations.check(caller.identity);
    }
    const outcome = JSON.parse(json) as Outcome;
    if ("result" in outcome) {
      const { result, absent, published } = outcome;
      return { result: absent ? undefined : result, ...(published && { published }) };
    }
    throw new KitError(outcome.error.code, outcome.error.message, outcome.error);
  }

  async #outcome(call: Call, user: User, caller: Caller): Promise<string> {
    const { stopped, work } = this.deps;
    const { id = randomUUID() } = call;
    const run = (stop: AbortController): Promise<string> => this.#run(call, user, id, stop);
    if (call.id === undefined) return work.track(run(new AbortController()));
    // Repeats are rare, and one that asks again also learns of an owner's death.
    for (let ms = FIRST_POLL_MS; ; ms = Math.min(2 * ms, MAX_POLL_MS)) {
      const json = await this.#records.once(user, id, call, run);
      if (json !== undefined) return json;
      await sleep(ms);
      if (caller.hasEnded || stopped.aborted) {
        throw new KitError("unavailable", "The call is still running. Repeat it with the same id.");
      }
    }
  }

  #run(call: Call, user: User, id: string, stop: AbortController): Promise<string> {
    const { handlers, stopped } = this.deps;
    const onStop = (): void =>
      stop.abort(new KitError("unavailable", "This node has stopped. Repeat the call."));
    stopped.addEventListener("abort", onStop);
    return handlers
      .run(call, { user, id, name: call.call, signal: stop.signal })
      .finally(() => stopped.removeEventListener("abort", onStop));
  }

  #count(caller: Caller, change: number): void {
    for (const key of [caller, caller.identity.user.id]) {
      const count = (this.#counts.get(key) ?? 0) + change;
      if (count === 0) this.#counts.delete(key);
      else this.#counts.set(key, count);
    }
  }

  #assertRoom(key: Caller | string, whose: string, limit: number): void {
    if ((this.#counts.get(key) ?? 0) < limit) return;
    const message = `This ${whose} already has ${limit} calls under way. Wait for their answers.`;
    throw new KitError("rate_limited", message, { retryAfter: 1 });
  }
}
