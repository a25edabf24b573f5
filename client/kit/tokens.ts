import { KitError } from "../../protocol/kit/errors.js";
import { signInOf, subjectOf } from "./claims.js";
import { createObservable, isolate, type Observable } from "./observable.js";

/**
 * Gives an access token. It is called for the first connection, and whenever the last token, which
 * it gets as `stale`, nears its end or was refused. Throw a KitError such as `unauthenticated` to
 * stop the client; any other failure is tried again.
 */
export interface TokenSource {
  (stale: string | undefined): string | Promise<string>;
  /** Hears that the server has revoked one of its tokens, or ended that token's sign-in. */
  onRevoked?: (token: string) => void;
  /** A session's present token, by which its clients learn of a new sign-in. */
  newest?: Observable<string | undefined>;
}

type MaybeToken = string | null | undefined;

/** The same, but like a provider's SDK it may give nothing when nobody is signed in. */
export interface TokenGetter extends Pick<TokenSource, "onRevoked" | "newest"> {
  (stale: string | undefined): MaybeToken | Promise<MaybeToken>;
}

const RENEW_AHEAD_MS = 60_000;

/** Keeps one token for the socket and for HTTP, and knows when to ask for the next. */
export class Tokens {
  /** The newest token that the server took as this client's user's. */
  accepted?: string;
  /** The token of the newest handshake, or the one that has taken its place since. */
  offered?: string;

  /** The token function last said that nobody is signed in. */
  isSignedOut = false;
  /** Whose tokens they are. It is set once. */
  readonly user = createObservable<string | undefined>(undefined);

  readonly #source: TokenGetter;
  readonly #close: (error: KitError) => void;
  #held?: { token: string; renewAt: number };

  constructor(source: string | TokenGetter, close: (error: KitError) => void) {
    this.#source = typeof source === "string" ? (): string => source : source;
    this.#close = close;
  }

  get newest(): TokenSource["newest"] {
    return this.#source.newest;
  }

  async get(): Promise<string> {
    const newest = this.newest?.get();
    if (newest && signInOf(newest) !== signInOf(this.#held?.token)) this.discard();
    if (this.#held && Date.now() < this.#held.renewAt) return this.#held.token;
    const token = await this.#ask().catch((error: unknown) => {
      this.isSignedOut = error instanceof KitError && error.code === "unauthenticated";
      throw error;
    });
    this.isSignedOut = false;
    const subject = subjectOf(token);
    if (subject !== undefined && this.user.get() === undefined) this.user.set(subject);
    if (this.isOtherUsers(token)) throw this.refuseOtherUser();
    this.#held = { token, renewAt: Infinity };
    return token;
  }

  isOtherUsers(token: string): boolean {
    const sub = subjectOf(token);
    return sub !== undefined && sub !== (this.user.get() ?? sub);
  }

  /** Closes the client: going on would send what one user asked for in another's name. */
  refuseOtherUser(): KitError {
    const message = "The token is now another user's. Create a new client for that user.";
    const error = new KitError("forbidden", message, { field: "token" });
    this.discard();
    this.#close(error);
    return error;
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

  reportRevoked(token: string | undefined): void {
    this.discard();
    if (token) isolate(() => this.#source.onRevoked?.(token));
  }

  async #ask(): Promise<string> {
    const token = await this.#source(this.#held?.token);
    if (token) return token;
    throw new KitError("unauthenticated", "The token function gave no token.");
  }
}
