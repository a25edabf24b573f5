import { signInOf } from "./claims.js";
import type { Connection } from "./connection.js";
import type { Observable } from "./observable.js";
import { isTokenError } from "./retry.js";
import type { Tokens } from "./tokens.js";

/**
 * Keeps a client in step with its session. Another user's sign-in closes it, and one that closed for
 * want of a token connects again when its own user signs in.
 */
export function followSignIns(
  connection: Connection,
  tokens: Tokens,
  newest: Observable<string | undefined>,
): void {
  /** Set only while the app wants a connection, so that the session keeps no discarded client alive. */
  let unwatch: (() => void) | undefined;
  /** Each sign-in gets one try. */
  let tried: unknown;

  function review(): void {
    const token = newest.get();
    if (!unwatch || !token) return;
    const isClosed = connection.state.get().status === "closed";
    if (tokens.isOtherUsers(token)) {
      if (!isClosed) tokens.refuseOtherUser();
    } else if (isClosed && ![tried, signInOf(tokens.offered)].includes(signInOf(token))) {
      tried = signInOf(token);
      connection.connect();
    }
  }

  connection.state.watch((state) => {
    if (state.status === "closed") {
      const { error } = state;
      // The new sign-in may have come before the news of the old one's end.
      const isAboutToken =
        isTokenError(error) || error.code === "revoked" || error.field === "token";
      if (isAboutToken) return queueMicrotask(review);
    } else if (state.status !== "disconnected") {
      unwatch ??= newest.watch(review);
      return;
    }
    unwatch?.();
    unwatch = undefined;
  });
}
