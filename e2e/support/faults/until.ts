import { setTimeout as sleep } from "node:timers/promises";

/** Long, because it only bounds a failure: where a test promises a time, it checks that itself. */
const PATIENCE_MS = 30_000;

/** Waits for a condition and returns the milliseconds that it took. It needs no test runner. */
export async function until(
  what: string,
  holds: () => unknown,
  patienceMs = PATIENCE_MS,
): Promise<number> {
  const start = performance.now();
  while (!(await holds())) {
    const waited = performance.now() - start;
    if (waited > patienceMs) throw new Error(`Waited ${patienceMs / 1000} s until ${what}.`);
    await sleep(Math.min(200, 10 + waited / 10));
  }
  return performance.now() - start;
}
