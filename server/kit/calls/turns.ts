import { setTimeout as sleep } from "node:timers/promises";
import { isService, type User } from "../identity/user.js";
import { Lanes } from "../limits/lanes.js";
import type { Quotas } from "../limits/quotas.js";

const STARTS_AT_ONCE = 100;
/** A slow handler gives up its place after this long, so that it cannot keep the others waiting. */
const PLACE_MS = 250;
const MAX_WAITING = 1000;
const SMALL_ANSWER_BYTES = 4096;
const MAX_CHECK_WAIT_MS = 30_000;

/** Paces one user's calls by what their answers cost, which is known only after each handler. */
export class Turns {
  readonly #starting = new Lanes(STARTS_AT_ONCE, MAX_WAITING);
  readonly #saving = new Lanes(1, MAX_WAITING);

  constructor(private readonly quotas: Quotas) {}

  /** Rejects with `rate_limited`, before anything has run, if earlier answers were too large. */
  start<T>(user: User, call: () => Promise<T>): Promise<T> {
    if (isService(user)) return call();
    return new Promise((resolve, reject) => {
      const holdPlace = (): Promise<void> =>
        new Promise((leave) => {
          const timer = setTimeout(leave, PLACE_MS);
          void call()
            .then(resolve, reject)
            .finally(() => {
              clearTimeout(timer);
              leave();
            });
        });
      this.quotas.whenMayRead(user, this.#starting, holdPlace).catch(reject);
    });
  }

  /** Makes a result into JSON on the user's time. The handler has run, so this is never refused. */
  async check(user: User, toJson: () => string): Promise<string> {
    const { quotas } = this;
    const until = performance.now() + MAX_CHECK_WAIT_MS;
    while (quotas.timeWait(user) > 0 && performance.now() < until) {
      await sleep(1000 * quotas.timeWait(user));
    }
    const start = performance.now();
    const json = toJson();
    quotas.chargeTime(user, (performance.now() - start) / 1000);
    quotas.chargeRead(user, json.length);
    return json;
  }

  /** Large answers go to Redis one at a time, or everyone's writes would wait behind them. */
  save<T>(user: User, answer: string, write: () => Promise<T>): Promise<T> {
    return answer.length <= SMALL_ANSWER_BYTES ? write() : this.#saving.run(user.id, write);
  }
}
