/**
 * Gives an access token. It is called for the first connection, and whenever the last token, which
 * it gets as `stale`, nears its end or was refused. Throw a KitError such as `unauthenticated` to
 * stop the client; any other failure is tried again.
 */
export type TokenSource = (stale: string | undefined) => string | Promise<string>;

const RENEW_AHEAD_MS = 60_000;

/** Keeps one token for the socket and for HTTP, and knows when to ask for the next. */
export class Tokens {
  readonly #source: TokenSource;
  #held?: { token: string; renewAt: number };

  constructor(source: string | TokenSource) {
    this.#source = typeof source === "string" ? (): string => source : source;
  }

  async get(): Promise<string> {
    if (this.#held && Date.now() < this.#held.renewAt) return this.#held.token;
    const token = await this.#source(this.#held?.token);
    this.#held = { token, renewAt: Infinity };
    return token;
  }

  /** Notes how long the server says the token will live. Returns the time until its renewal. */
  livesFor(ms: number): number {
    const delay = Math.max(ms / 2, ms - RENEW_AHEAD_MS);
    if (this.#held) this.#held.renewAt = Date.now() + delay;
    return delay;
  }

  discard(): void {
    if (this.#held) this.#held.renewAt = 0;
  }
}
