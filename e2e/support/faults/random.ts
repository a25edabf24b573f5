import { createHash } from "node:crypto";

/** The same seed gives the same choices. */
export class Random {
  #draws = 0;

  constructor(private readonly seed: number) {}

  /** A whole number from `min` to `max`. */
  between(min: number, max: number): number {
    const hash = createHash("sha256").update(`${this.seed} ${this.#draws++}`).digest();
    return min + (hash.readUInt32BE() % (max - min + 1));
  }

  pick<T>(items: readonly T[]): T {
    return items[this.between(0, items.length - 1)] as T;
  }
}
