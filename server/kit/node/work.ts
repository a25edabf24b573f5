import { EventEmitter } from "node:events";

/**
 * Counts the work in hand, which a draining node lets finish within DRAIN_SECONDS.
 * At `ending`, whoever only waits should be answered with what is known so far.
 */
export class Work extends EventEmitter<{ ending: [] }> {
  #count = 0;

  get isIdle(): boolean {
    return this.#count === 0;
  }

  /** Counts `task` until it settles, and returns its outcome. */
  async track<T>(task: PromiseLike<T>): Promise<T> {
    this.#count++;
    try {
      return await task;
    } finally {
      this.#count--;
    }
  }
}
