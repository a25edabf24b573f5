import { KitError } from "../../../protocol/kit/errors.js";
import type { Config } from "../config/settings.js";
import { signToken } from "../identity/sign.js";
import { toUser, type Account, type User } from "../identity/user.js";
import type { Store } from "../redis/store.js";

/** Stands for the app's own sessions. No cookie of the kit's names it, so no logout ends it. */
const SIGN_IN = "app";

/** Signs a token for a user whom the app has recognised by itself. */
export async function signAppToken(
  config: Config,
  store: Store,
  account: Account,
  seconds = Math.min(config.ACCESS_TOKEN_SECONDS, config.MAX_TOKEN_SECONDS),
): Promise<{ token: string; expiresAt: number }> {
  if (!Number.isFinite(seconds) || seconds <= 0 || seconds > config.MAX_TOKEN_SECONDS) {
    const message = `seconds must be a number above 0 and at most ${config.MAX_TOKEN_SECONDS} (MAX_TOKEN_SECONDS).`;
    throw new KitError("invalid", message, { field: "seconds" });
  }
  const readAt = Date.now();
  const { id, ...claims }: User = toUser(account, "id");
  // By `iat`, a token could seem older than a revocation that came just before it.
  const issued = (await store.ask("lastRevocation", id)) + 1;
  return signToken(config, {
    ...claims,
    user: id,
    seconds,
    readAt,
    signIn: SIGN_IN,
    grant: [0, issued],
  });
}
