import { SignJWT } from "jose";
import { ConfigError } from "../config/environment.js";
import type { Config } from "../config/settings.js";
import type { Account } from "./user.js";

interface TokenRequest extends Omit<Account, "id"> {
  user: string;
  seconds?: number;
  /** Seconds since 1970, with a fraction: a revocation in the same second must not cover it. */
  issuedAt?: number;
  signIn?: string;
}

export async function signToken(
  config: Pick<Config, "JWT_SECRET" | "ACCESS_TOKEN_SECONDS">,
  { user, seconds, issuedAt: iat = Date.now() / 1000, ...claims }: TokenRequest,
): Promise<{ token: string; expiresAt: number }> {
  if (!config.JWT_SECRET) throw new ConfigError(["JWT_SECRET is needed to sign a token."]);
  const exp = iat + (seconds ?? config.ACCESS_TOKEN_SECONDS);
  // Whole seconds for other libraries' sake, unless that would cut a short life by much.
  const rounded = exp - iat >= 60 ? Math.floor(exp) : exp;
  const token = await new SignJWT({ ...claims, sub: user, iat, exp: rounded })
    .setProtectedHeader({ alg: "HS256", typ: "JWT" })
    .sign(Buffer.from(config.JWT_SECRET));
  return { token, expiresAt: Math.round(rounded * 1000) };
}
