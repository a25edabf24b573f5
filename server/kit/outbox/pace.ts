/** Without a hint, this is how long a commit waits to be noticed. */
const POLL_MS = 100;

/** Says when to look for rows: soon after a hint, and then ever less often. */
export class Pace {
  #pauseMs = POLL_MS;
  #dueAt = 0;
  #timer?: NodeJS.Timeout;
  #wake?: () => void;

  /** The next look is within `ms`. */
  hint(ms: number): void {
    this.#pauseMs = Math.min(this.#pauseMs, Math.max(ms, 4));
    if (performance.now() + ms >= this.#dueAt) return;
    this.#dueAt = performance.now() + ms;
    this.#arm();
  }

  async next(): Promise<void> {
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
      this.#arm();
    });
    this.#wake = undefined;
    this.#pauseMs = Math.min(POLL_MS, 2 * this.#pauseMs);
    this.#dueAt = performance.now() + this.#pauseMs;
  }

  #arm(): void {
    clearTimeout(this.#timer);
    const ms = this.#dueAt - performance.now();
    if (ms <= 0) this.#wake?.();
    else if (this.#wake) this.#timer = setTimeout(this.#wake, ms).unref();
  }
}
