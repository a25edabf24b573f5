import { KitError } from "../../../protocol/kit/errors.js";

export type Claims = Record<string, unknown>;

/** How far ahead an issuer's clock may be. Expiry has no such allowance. */
const CLOCK_SKEW_SECONDS = 30;
/** As seconds this is the year 5138; as milliseconds, 1973. */
const LOOKS_LIKE_MILLISECONDS = 1e11;

/** Checks `exp`, `iat` and `nbf`. The issuer sets `iat` to `backdated` seconds before the true time. */
export function checkTimes(
  claims: Claims,
  maxSeconds: number,
  backdated = 0,
): { expiresAt: number; issued: number } {
  const now = Date.now() / 1000;
  const [exp, iat, nbf] = ["exp", "iat", "nbf"].map((name) => timeOf(claims, name));
  if (exp === undefined) throw badToken("has no exp. Every token must expire");
  if (exp <= now) throw new KitError("token_expired", "The token has expired. Get a new one.");
  if (Math.max(iat ?? 0, nbf ?? 0) > now + CLOCK_SKEW_SECONDS) {
    throw badToken("is not valid yet: its iat or nbf is in the future. Check the issuer's clock");
  }
  const issued = iat === undefined ? 0 : iat + backdated;
  // Or a setting that is too high would let revoked tokens in, unnoticed.
  if (issued > now + CLOCK_SKEW_SECONDS) {
    throw badToken(
      `is not dated ${backdated} seconds back, as JWT_BACKDATED_SECONDS says. Lower that`,
    );
  }
  if (exp - (iat ?? now) > maxSeconds) {
    throw badToken(`lives longer than the ${maxSeconds} seconds of MAX_TOKEN_SECONDS`);
  }
  return { expiresAt: Math.round(exp * 1000), issued: Math.round(issued * 1e6) };
}

function timeOf(claims: Claims, name: string): number | undefined {
  const value = claims[name] ?? undefined;
  if (value === undefined) return;
  if (typeof value !== "number" || !Number.isFinite(value) || value < 0) {
    throw badToken(`has an ${name} that is not a number of seconds since 1970`);
  }
  if (value > LOOKS_LIKE_MILLISECONDS) {
    throw badToken(`has its ${name} in milliseconds. Give it in seconds since 1970`);
  }
  return value;
}

export function badToken(problem: string): KitError {
  return new KitError("unauthenticated", `The token ${problem}.`);
}
