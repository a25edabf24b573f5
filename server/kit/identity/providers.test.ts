// Each row of the manual's table, with a token and a key in that provider's shape.

import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { test } from "../../../e2e/support/server/bed.js";
import { startIssuer } from "../../../e2e/support/server/issuer.js";

const SIG = { use: "sig", alg: "RS256" };
const SHAPES = {
  Auth0: ["RS256", SIG, (app) => ({ sub: "otter", aud: [app, "https://x/userinfo"], azp: "spa" })],
  Cognito: ["RS256", SIG, (app) => ({ sub: "otter", client_id: app, token_use: "access" })],
  Clerk: ["RS256", SIG, (app) => ({ sub: "otter", azp: app, sid: "sess_1", nbf: 1, v: 2 })],
  Firebase: ["RS256", SIG, (app) => ({ sub: "otter", user_id: "otter", aud: app, firebase: {} })],
  Supabase: [
    "ES256",
    { use: "sig", key_ops: ["verify"], ext: true },
    (app) => ({ sub: "otter", aud: app, role: "authenticated", is_anonymous: false }),
  ],
  "Entra ID": [
    "RS256",
    { use: "sig", issuer: "https://login.microsoftonline.com/{tenantid}/v2.0" },
    (app) => ({
      sub: "pairwise",
      oid: "otter",
      aud: app,
      roles: ["service"],
      iat: Date.now() / 1000 - 300,
    }),
  ],
  Keycloak: ["RS256", SIG, (app) => ({ sub: "otter", aud: "account", azp: app, nbf: 0 })],
  "Better Auth": ["EdDSA", { alg: "EdDSA" }, (app) => ({ sub: "otter", aud: app, name: "" })],
};

function settingsOf(provider) {
  const rows = readFileSync("docs/providers.md", "utf8").replaceAll("`", "").split("\n");
  const [, , issuer, , audience, also] = rows
    .find((row) => row.startsWith(`| ${provider} `))
    .split(/\s*\|\s*/);
  const more = [...also.matchAll(/(JWT_\w+)=(\w+)/g)].map((match) => match.slice(1));
  return { JWT_ISSUER: issuer, JWT_AUDIENCE: audience, ...Object.fromEntries(more) };
}

test.for(Object.keys(SHAPES))("%s's token passes, for this app only", async (provider, { bed }) => {
  const [algorithm, keyFields, claimsFor] = SHAPES[provider];
  const issuer = await startIssuer(bed);
  await issuer.addKey("RS256", "for encryption", { use: "enc", alg: "RSA-OAEP" });
  const sign = await issuer.addKey(algorithm, "one", keyFields);
  const env = { ...settingsOf(provider), JWT_JWKS_URL: issuer.env.JWT_JWKS_URL };
  await bed.node({ env });
  const tokenFor = (app) => sign({ iss: env.JWT_ISSUER, aud: undefined, ...claimsFor(app) });

  const token = await tokenFor(env.JWT_AUDIENCE);
  expect(await bed.open({ token }).welcome).toMatchObject({ user: "otter" });
  expect((await bed.http("/api/cluster", { token })).status).toBe(403);
  const [head, , signature] = token.split(".");
  const forged = [head, (await tokenFor("another")).split(".")[1], signature].join(".");
  for (const [bad, cause] of [
    [await tokenFor("another"), /which is not JWT_AUDIENCE/],
    [await tokenFor(undefined), /JWT_AUDIENCE/],
    [forged, /signature/],
  ]) {
    await expect(bed.open({ token: bad }).welcome).rejects.toThrow(cause);
  }
});

test("a back end's own claim names the user, and the kit's tokens still pass", async ({ bed }) => {
  await bed.node({ env: { JWT_USER_CLAIM: "user_id" } });
  const userOf = async (...claims) =>
    (await bed.open({ token: await bed.token(...claims) }).welcome).user;
  expect(await userOf(undefined, { user_id: 7 })).toBe("7");
  expect(await userOf("otter", { user_id: 7 })).toBe("otter");
  // As Supabase's public key, which its legacy secret signs too.
  await expect(userOf(undefined, { role: "anon" })).rejects.toThrow(/JWT_USER_CLAIM/);
});

/** A provider that dates each token five minutes back, and a user of its who was just revoked. */
async function revokeAtBackdater(bed, env = {}) {
  const issuer = await startIssuer(bed);
  const sign = await issuer.addKey("ES256", "one");
  const kit = await bed.node({ env: { ...issuer.env, JWT_USER_CLAIM: "sub", ...env } });
  const issue = (back = 300) => sign({ sub: "otter", iat: Date.now() / 1000 - back });
  const old = await issue();
  await kit.revoke("otter");
  const revokedAt = Date.now();
  await expect.poll(Date.now).toBeGreaterThan(revokedAt + 1);
  return { old, issue, sign, enter: (token) => bed.open({ token }).welcome };
}

test("a new token that is dated before a revocation is refused with the cause", async ({ bed }) => {
  const { issue, sign, enter } = await revokeAtBackdater(bed);
  const message = expect.stringMatching(/iat is (29\d|300) s before.*JWT_BACKDATED_SECONDS/);
  await expect(enter(await issue())).rejects.toMatchObject({ code: "revoked", message });
  await expect(enter(await sign({ sub: "otter", iat: undefined }))).rejects.toThrow("has no iat");
});

test("JWT_BACKDATED_SECONDS lets the new token in, and no earlier one", async ({ bed }) => {
  const earlier = await bed.token("otter", { iat: Math.floor(Date.now() / 1000) - 1 });
  const { old, issue, enter } = await revokeAtBackdater(bed, { JWT_BACKDATED_SECONDS: "300" });
  expect(await enter(await issue())).toMatchObject({ user: "otter" });
  await expect(enter(old)).rejects.toMatchObject({ code: "revoked" });
  await expect(enter(earlier)).rejects.toMatchObject({ code: "revoked" });
  // Were this one let in, a wrong setting would go unnoticed and undo revocations.
  await expect(enter(await issue(0))).rejects.toThrow(/JWT_BACKDATED_SECONDS/);
});
