import type { Operation } from "./operations.js";

const MAX_RUN_OPERATIONS = 2000;
const MAX_RUN_READS = 500;
const MAX_RUN_BYTES = 1024 * 1024;

export interface Queued {
  operation: Operation;
  json: string;
  queuedAt: number;
  yields: boolean;
  isGuarded: boolean;
  resolve(result: unknown): void;
  reject(error: Error): void;
}

/** Operations that wait for a run: in the order made, but with those that yield behind all others. */
export class OperationQueue {
  readonly #writes: Queued[] = [];
  readonly #reads: Queued[] = [];

  get isEmpty(): boolean {
    return this.#writes.length + this.#reads.length === 0;
  }

  add(queued: Queued): void {
    (queued.yields ? this.#reads : this.#writes).push(queued);
  }

  /** As many as one run takes. */
  take(): Queued[] {
    let count = 0;
    for (let bytes = 0; count < MAX_RUN_OPERATIONS && bytes < MAX_RUN_BYTES; count++) {
      bytes += this.#writes[count]?.json.length ?? Infinity;
    }
    return [...this.#writes.splice(0, count), ...this.#reads.splice(0, MAX_RUN_READS)];
  }

  /** For operations that were taken and did not run. */
  putBack(batch: Queued[]): void {
    if (batch.length === 0) return;
    this.#writes.unshift(...batch.filter((queued) => !queued.yields));
    this.#reads.unshift(...batch.filter((queued) => queued.yields));
  }

  takeOlderThan(time: number): Queued[] {
    return [this.#writes, this.#reads].flatMap((queue) => {
      const fresh = queue.findIndex((queued) => queued.queuedAt > time);
      return queue.splice(0, fresh === -1 ? queue.length : fresh);
    });
  }

  takeWrites(): Queued[] {
    return this.#writes.splice(0);
  }
}
