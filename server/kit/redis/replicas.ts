import type { Client } from "./client.js";

const WAIT_MS = 1000;
/** A wait holds up the link's reads too, so while replicas are missing, most waits are short. */
const SHORT_WAIT_MS = 20;
const SHORT_FOR_MS = 4000;

/** Asks whether replicas have one link's writes. */
export class Replicas {
  #missedAt = -Infinity;

  /** Resolves with how many do. */
  async confirm(client: Client, needed: number): Promise<number> {
    const isShort = performance.now() - this.#missedAt < SHORT_FOR_MS;
    const count = await client.wait(needed, isShort ? SHORT_WAIT_MS : WAIT_MS);
    if (count >= needed) this.#missedAt = -Infinity;
    else if (!isShort) this.#missedAt = performance.now();
    return count;
  }
}
