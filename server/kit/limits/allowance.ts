import { KitError } from "../../../protocol/kit/errors.js";

export const REQUEST_BURST_SECONDS = 3;
export const BYTE_BURST_SECONDS = 8;

/** A rate limit within one process. allowances.lua is the same for limits that span nodes. */
export class Allowance {
  /** When everything spent will have been earned back. */
  #wholeAt = 0;

  constructor(
    private readonly perSecond: number,
    private readonly burstSeconds: number,
  ) {}

  get isWhole(): boolean {
    return this.#wholeAt <= performance.now() / 1000;
  }

  /** The seconds until `amount` can be spent: 0 for now, and Infinity for never. */
  wait(amount: number): number {
    const cost = amount / this.perSecond;
    if (cost > this.burstSeconds) return Infinity;
    const owed = Math.max(0, this.#wholeAt - performance.now() / 1000);
    return Math.max(0, owed + cost - this.burstSeconds - 1e-9);
  }

  spend(amount: number): void {
    this.#wholeAt = Math.max(this.#wholeAt, performance.now() / 1000) + amount / this.perSecond;
  }
}

export function rateLimited(seconds: number): KitError {
  const limits = "MAX_REQUESTS_PER_SECOND or MAX_BYTES_PER_SECOND";
  if (seconds === Infinity) {
    return new KitError("rate_limited", `This is more than ${limits} allows at once. Split it.`);
  }
  const retryAfter = Math.ceil(seconds * 100) / 100;
  return new KitError("rate_limited", `This is faster than ${limits} allows.`, { retryAfter });
}
