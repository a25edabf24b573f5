import { KitError } from "../../protocol/kit/errors.js";
import type { SignIn } from "../../protocol/kit/wire.js";
import { addressOf, siteOf, urlOf } from "./address.js";
import { forgetStored } from "./changes/storage.js";
import { signInOf } from "./claims.js";
import { readJson, send } from "./http.js";
import { isTransient, toKitError } from "./retry.js";
import { createObservable, type Observable } from "./observable.js";
import type { TokenSource } from "./tokens.js";

/** `login` and `guests` say which ways of signing in the server offers. */
export type SessionState =
  | { status: "unknown" }
  | { status: "signed-out"; login: boolean; guests: boolean }
  | { status: "signed-in"; user: string; name?: string; roles: string[] };

/** A sign-in through the kit's own routes. With an identity provider you need none. */
export interface Session {
  readonly state: Observable<SessionState>;
  /** Pass this to `createClient`. */
  readonly token: TokenSource;
  /** Learns whether this browser is signed in. Call it when the page loads. */
  restore(): Promise<void>;
  signIn(username: string, password: string): Promise<SignIn>;
  signInAsGuest(): Promise<SignIn>;
  /** Ends this sign-in, in every tab of this browser. */
  signOut(): Promise<void>;
}

const NAME = "kit:session";

/**
 * Keeps the access token in memory only; an HttpOnly cookie carries the sign-in over a reload.
 *
 * @example
 * const session = createSession();
 * await session.signIn("otter", password);
 * const client = createClient<typeof contract>({ token: session.token });
 */
export function createSession({ url }: { url?: string } = {}): Session {
  const address = addressOf(url);
  const state = createObservable<SessionState>({ status: "unknown" });
  // A page from a file has no origin to share a lock with.
  const inBrowser = typeof document !== "undefined" && globalThis.origin !== "null";
  const otherTabs =
    inBrowser && globalThis.BroadcastChannel ? new BroadcastChannel(NAME) : undefined;
  const held = createObservable<string | undefined>(undefined);
  let ways = { login: true, guests: false };
  let queue: Promise<unknown> = Promise.resolve();

  /** Each refresh replaces the cookie that all tabs share, so they take turns where they can. */
  function inTurn<T>(work: () => Promise<T>): Promise<T> {
    const locks = inBrowser ? (navigator.locks as LockManager | undefined) : undefined;
    const result = queue.then(() => (locks ? (locks.request(NAME, work) as Promise<T>) : work()));
    queue = result.catch(() => undefined);
    return result;
  }

  async function call<T>(method: "GET" | "POST", route: string, body?: object): Promise<T> {
    return readJson(
      await send(urlOf(address, `/api/auth/${route}`), { method, body, credentials: "include" }),
    );
  }

  function enter(signIn: SignIn): SignIn {
    const { token, user, name, roles } = signIn;
    held.set(token);
    state.set({ status: "signed-in", user, name, roles });
    return signIn;
  }

  function leave(): void {
    held.set(undefined);
    forgetStored(siteOf(address));
    state.set({ status: "signed-out", ...ways });
  }

  /** The sign-in is over. The other tabs share it, and may have no connection to tell them. */
  function end(): void {
    const wasSignedIn = held.get() !== undefined;
    leave();
    if (wasSignedIn) otherTabs?.postMessage(null);
  }

  async function refresh(): Promise<string | undefined> {
    try {
      return enter(await call("POST", "refresh")).token;
    } catch (error) {
      if (isTransient(toKitError(error))) throw error;
      end();
    }
  }

  function start(route: string, body?: object): Promise<SignIn> {
    return inTurn(async () => {
      const signIn = enter(await call("POST", route, body));
      otherTabs?.postMessage(null);
      return signIn;
    });
  }

  function restore(): Promise<void> {
    return inTurn(async () => {
      const { session, ...offered } = await call<typeof ways & { session?: boolean }>(
        "GET",
        "options",
      );
      ways = offered;
      if (session === false) leave();
      else await refresh();
    });
  }

  // If this fails, the tab finds out at its next renewal.
  otherTabs?.addEventListener("message", () => void restore().catch(() => undefined));

  const token: TokenSource = (stale) =>
    inTurn(async () => {
      const present = held.get();
      const next = present !== undefined && present !== stale ? present : await refresh();
      if (next === undefined) throw new KitError("unauthenticated", "You are not signed in.");
      return next;
    });
  token.newest = held;
  // In turn, or a refresh that is under way would sign in again. Late news of an earlier sign-in
  // must not end this one.
  token.onRevoked = (revoked): void =>
    void inTurn(() => {
      if (signInOf(revoked) === signInOf(held.get())) end();
      return Promise.resolve();
    });

  return {
    state,
    restore,
    token,
    signIn: (username, password) => start("login", { username, password }),
    signInAsGuest: () => start("guest"),
    signOut: () =>
      inTurn(async () => {
        await call("POST", "logout");
        leave();
        otherTabs?.postMessage(null);
      }),
  };
}
