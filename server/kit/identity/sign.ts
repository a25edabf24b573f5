import { SignJWT } from "jose";
import { ConfigError } from "../config/environment.js";
import type { Config } from "../config/settings.js";
import type { Account } from "./user.js";

interface TokenRequest extends Omit<Account, "id"> {
  user: string;
  seconds?: number;
  /** When the account was read, in milliseconds. The token is dated then. */
  readAt?: number;
  signIn?: string;
  /** With `signIn`: its cookie's generation, and the `issued` of revocation.lua. */
  grant?: number[];
}

export async function signToken(
  config: Pick<Config, "JWT_SECRET" | "ACCESS_TOKEN_SECONDS">,
  { user, seconds, readAt = Date.now(), ...claims }: TokenRequest,
): Promise<{ token: string; expiresAt: number }> {
  if (!config.JWT_SECRET) throw new ConfigError(["JWT_SECRET is needed to sign a token."]);
  // With a fraction: an earlier revocation in the same second must not cover it.
  const iat = readAt / 1000;
  const exp = iat + (seconds ?? config.ACCESS_TOKEN_SECONDS);
  // Whole seconds for other libraries' sake, unless that would cut a short life by much.
  const rounded = exp - iat >= 60 ? Math.floor(exp) : exp;
  const token = await new SignJWT({ ...claims, sub: user, iat, exp: rounded })
    .setProtectedHeader({ alg: "HS256", typ: "JWT" })
    .sign(Buffer.from(config.JWT_SECRET));
  return { token, expiresAt: Math.round(rounded * 1000) };
}
