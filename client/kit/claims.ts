/** What a JWT says, unchecked: only the server can vouch for it. Empty if it cannot be read. */
export function claimsOf(token: string | undefined): Record<string, unknown> {
  try {
    const payload = token!.split(".")[1]!.replace(/-/g, "+").replace(/_/g, "/");
    return { ...(JSON.parse(atob(payload)) as object) };
  } catch {
    return {};
  }
}

/** As text, since the server takes the number 7 and "7" for one user. */
export function subjectOf(token: string): string | undefined {
  return (claimsOf(token).sub as string | number | null | undefined)?.toString();
}

/** Which of the kit's own sign-ins a token belongs to. */
export function signInOf(token: string | undefined): unknown {
  return claimsOf(token).signIn;
}

/** Whether two tokens differ in nothing but their times and ids. */
export function isReissue(token: string, of: string): boolean {
  const lasting = (one: string): string =>
    JSON.stringify({ ...claimsOf(one), iat: 0, nbf: 0, exp: 0, jti: 0 });
  return lasting(token) === lasting(of);
}
