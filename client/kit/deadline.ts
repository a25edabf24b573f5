import type { KitError } from "../../protocol/kit/errors.js";
import { abort } from "./abort.js";
import type { Connection } from "./connection.js";
import { MAX_TIMER_MS, toKitError } from "./retry.js";

/**
 * Runs `work` until it settles, the client closes, or it aborts `ended` itself. After `ms`, `onDue`
 * gives the error to end with, or the milliseconds to go on for.
 */
export function withDeadline<T>(
  connection: Connection,
  ms: number,
  onDue: () => KitError | number,
  work: (ended: AbortController) => Promise<T>,
): Promise<T> {
  const ended = new AbortController();
  let timer = setTimeout(expire, Math.min(ms, MAX_TIMER_MS));
  const unwatch = connection.state.watch(endIfClosed);

  function expire(): void {
    const verdict = onDue();
    if (typeof verdict === "number") timer = setTimeout(expire, verdict);
    else abort(ended, verdict);
  }

  function endIfClosed(): void {
    const state = connection.state.get();
    if (state.status === "closed") abort(ended, state.error);
  }

  return new Promise<T>((resolve, reject) => {
    ended.signal.addEventListener("abort", () => reject(toKitError(ended.signal.reason)));
    endIfClosed();
    work(ended).then(resolve, reject);
  }).finally(() => {
    clearTimeout(timer);
    unwatch();
    ended.abort();
  });
}
