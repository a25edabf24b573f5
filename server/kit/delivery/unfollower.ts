import { retry } from "../redis/retry.js";

const NAMES_AT_ONCE = 500;
/** Past this, a name stays followed until its next message, or the end of this node. */
const MAX_WAITING = 1_000_000;

/**
 * Tells Redis what this node follows no longer. With one operation under way at a time, a crowd that
 * leaves cannot fill the store's queue, and one that fails is repeated.
 */
export class Unfollower {
  readonly #waiting = new Set<string>();
  #isSending = false;

  constructor(
    private readonly send: (names: string[]) => Promise<unknown>,
    /** Asked just before each operation, as a name may be followed again while it waits. */
    private readonly isWanted: (name: string) => boolean,
    private readonly stopped: AbortSignal,
  ) {}

  add(name: string): void {
    if (this.#waiting.size < MAX_WAITING) this.#waiting.add(name);
    if (!this.#isSending) void this.#sendAll();
  }

  async #sendAll(): Promise<void> {
    this.#isSending = true;
    // What a stopped node followed goes with its lease.
    while (this.#waiting.size > 0 && !this.stopped.aborted) {
      const names = this.#take();
      const send = (): unknown => {
        const unwanted = names.filter((name) => !this.isWanted(name));
        return unwanted.length > 0 && this.send(unwanted);
      };
      await retry(send, { signal: this.stopped }).catch(() => {});
    }
    this.#isSending = false;
  }

  #take(): string[] {
    const names: string[] = [];
    for (const name of this.#waiting) {
      this.#waiting.delete(name);
      if (names.push(name) === NAMES_AT_ONCE) break;
    }
    return names;
  }
}
