import type { Charge } from "../redis/operations.js";
import type { Store } from "../redis/store.js";

/** A cost against one allowance, as the seconds that it takes to earn back. */
export function charge(name: string[], costSeconds: number, burstSeconds: number): Charge {
  return { name: JSON.stringify(name), costMs: costSeconds * 1000, burstMs: burstSeconds * 1000 };
}

/** Makes all the charges and returns 0, or makes none and returns the seconds to wait. */
export async function spend(
  store: Store,
  charges: Charge[],
  { dryRun = false } = {},
): Promise<number> {
  if (charges.some(({ costMs, burstMs }) => costMs > burstMs)) return Infinity;
  const due = charges.filter(({ costMs }) => costMs > 0);
  return (await store.ask("spend", due, dryRun)) / 1000;
}
