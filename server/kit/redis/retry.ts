import { setTimeout as sleep } from "node:timers/promises";

const PAUSE_MS = 250;

type Bound = { seconds: number; signal?: AbortSignal } | { seconds?: number; signal: AbortSignal };

/** Repeats `work` until it succeeds. Rejects with its last error after `seconds`, or with the signal's. */
export async function retry<T>(
  work: () => Promise<T> | T,
  { seconds = Infinity, signal }: Bound,
): Promise<T> {
  const until = performance.now() + seconds * 1000;
  for (;;) {
    signal?.throwIfAborted();
    try {
      return await work();
    } catch (error) {
      if (performance.now() > until) throw error;
      await sleep(PAUSE_MS, undefined, { ref: false });
    }
  }
}
