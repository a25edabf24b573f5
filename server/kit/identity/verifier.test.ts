import { UnsecuredJWT } from "jose";
import { expect } from "vitest";
import { refusal, test } from "../../../e2e/support/server/bed.js";
import { startIssuer } from "../../../e2e/support/server/issuer.js";

const now = () => Math.floor(Date.now() / 1000);

test("tokens as people really give them are accepted", async ({ bed }) => {
  await bed.node();
  const token = await bed.token(42, {
    roles: "service",
    tags: { plan: 3 },
    iat: now() + 5,
    nbf: now() + 5,
  });
  for (const auth of [{ token: `Bearer ${token}\n` }, { token: ` ${token}\r\n`, since: null }]) {
    expect(await bed.open(auth).welcome).toMatchObject({
      user: "42",
      topics: ["user:42", "tag:plan:3", "all"],
    });
  }
  const byHeader = bed.open({}, { extraHeaders: { authorization: `bearer ${token}` } });
  expect(await byHeader.welcome).toMatchObject({ user: "42" });
  expect((await bed.http("/api/cluster", { token })).status).toBe(200);
});

test("a bad token is refused with its cause, on HTTP and in the handshake, before any replay", async ({
  bed,
}) => {
  const node = await bed.node();
  const { cursor } = (await bed.http("/api/history?topic=user:otter")).body;
  await node.publish("user:otter", "any", "private");
  const cases = [
    ["", "unauthenticated", /no token/],
    ["abc", "unauthenticated", /not a JWT/],
    [await bed.token("otter", {}, "x".repeat(32)), "unauthenticated", /signature/],
    [new UnsecuredJWT({ sub: "otter", exp: now() + 60 }).encode(), "unauthenticated", /algorithm/],
    [await bed.token("otter", { exp: now() - 1 }), "token_expired", /expired/],
    [await bed.token("otter", { exp: undefined }), "unauthenticated", /no exp/],
    [await bed.token("otter", { exp: Date.now() }), "unauthenticated", /exp in milliseconds/],
    [
      await bed.token("otter", { exp: now() + 367 * 86400 }),
      "unauthenticated",
      /MAX_TOKEN_SECONDS/,
    ],
    [await bed.token("otter", { nbf: now() + 300 }), "unauthenticated", /not valid yet/],
    [await bed.token(undefined), "unauthenticated", /sub/],
    [await bed.token(2 ** 60), "unauthenticated", /sub/],
    [await bed.token("otter", { tags: { "a:b": "c" } }), "unauthenticated", /tags/],
  ];
  for (const [token, code, message] of cases) {
    const error = { code, message: expect.stringMatching(message) };
    expect(await bed.http("/api/history?topic=all", { token })).toMatchObject({
      status: 401,
      body: { error },
    });
    const client = bed.open({ token, since: { "user:otter": cursor } });
    await expect(client.welcome).rejects.toMatchObject(error);
    expect(client.batches).toEqual([]);
  }
  const inUrl = `/api/history?topic=all&token=${await bed.token("otter")}`;
  expect((await bed.http(inUrl, { token: "" })).status).toBe(401);
});

test("the previous secret still passes while JWT_SECRET is rotated", async ({ bed }) => {
  await bed.node({ env: { JWT_SECRET: "n".repeat(32), JWT_SECRET_PREVIOUS: bed.env.JWT_SECRET } });
  for (const secret of [bed.env.JWT_SECRET, "n".repeat(32)]) {
    expect(await bed.open({ token: await bed.token("otter", {}, secret) }).welcome).toMatchObject({
      user: "otter",
    });
  }
});

test("a provider's tokens pass with cached keys, also just after a rotation", async ({ bed }) => {
  const issuer = await startIssuer(bed);
  const signRsa = await issuer.addKey("RS256", "one");
  await bed.node({ env: issuer.env });
  const status = async (token) => (await bed.http("/api/history?topic=all", { token })).status;

  const token = await signRsa({ roles: ["service"], tags: { plan: "pro" } });
  expect(await bed.open({ token }).welcome).toMatchObject({
    topics: ["user:otter@example.com", "all"],
  });
  expect((await bed.http("/api/cluster", { token })).status).toBe(403);
  expect(await status(await signRsa({ aud: "other" }))).toBe(401);
  expect(await status(await signRsa({ iss: "https://other.example" }))).toBe(401);
  expect(issuer.fetches).toBe(1);

  const signEc = await issuer.addKey("ES256", "two");
  expect(await status(await signEc())).toBe(200);
  issuer.isDown = true;
  expect(await status(token)).toBe(200);
});

test("a provider that is down is a passing refusal, which the app's listeners never see", async ({
  bed,
}) => {
  const issuer = await startIssuer(bed);
  const token = await (await issuer.addKey("ES256", "one"))();
  issuer.isDown = true;
  const connections = [];
  const node = await bed.node({ env: issuer.env });
  node.io.on("connection", (socket) => connections.push(socket.data.user.id));
  expect(await bed.http("/api/history?topic=all", { token })).toMatchObject({
    status: 503,
    body: refusal("unavailable"),
  });

  const client = bed.open({ token }, { reconnection: true, reconnectionDelay: 10 });
  await expect(client.welcome).rejects.toMatchObject({ code: "unavailable", retry: true });
  expect(connections).toEqual([]);
  issuer.isDown = false;
  await expect.poll(() => client.cursor("all")).toBeDefined();
  expect(connections).toEqual(["otter@example.com"]);
});

test("the identify hook maps claims, or refuses", async ({ bed }) => {
  const issuer = await startIssuer(bed);
  const sign = await issuer.addKey("ES256", "one");
  const identify = (user, { claims }) =>
    claims.banned ? undefined : { ...user, tags: { group: claims.groups } };
  await bed.node({ env: { ...issuer.env, JWT_SECRET: "" }, identify });
  expect((await bed.open({ token: await sign({ groups: ["a"] }) }).welcome).topics).toContain(
    "tag:group:a",
  );
  await expect(bed.open({ token: await sign({ banned: true }) }).welcome).rejects.toMatchObject({
    code: "unauthenticated",
  });
  await expect(bed.open({ token: await bed.token("otter") }).welcome).rejects.toMatchObject({
    code: "unauthenticated",
  });
});
