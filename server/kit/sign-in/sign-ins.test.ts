import { expect } from "vitest";
import { range, refusal, test } from "../../../e2e/support/server/bed.js";

const accounts = { verify: (id) => ({ id }), find: (id) => ({ id }) };
const GUESTS = { ALLOW_GUESTS: "yes" };

async function auth(bed, route, { cookie, ...request } = {}) {
  const headers = cookie ? { cookie } : {};
  const answer = await bed.http(`/api/auth/${route}`, {
    method: "POST",
    token: "",
    headers,
    ...request,
  });
  const given = answer.headers.get("set-cookie")?.split(";")[0];
  return { ...answer, cookie: given, id: given?.split(/[=.]/)[1] };
}

const login = (bed, username = "otter", node = undefined) =>
  auth(bed, "login", { node, body: { username, password: "right" } });
const refresh = (bed, { cookie }) => auth(bed, "refresh", { cookie });
const use = (bed, { body }) => bed.http("/api/history?topic=all", { token: body.token });

async function keysOf(bed, kind) {
  return (await bed.keys()).filter((key) => key.startsWith(kind));
}

/** As if they had expired or been evicted. */
async function drop(bed, kind) {
  const keys = await keysOf(bed, kind);
  expect(keys).not.toEqual([]);
  await bed.redis.del(keys.map((key) => bed.prefix + key));
}

/** Twenty at a time, which is fewer than may wait from one address. */
async function many(count, request) {
  const answers = [];
  while (answers.length < count) {
    answers.push(...(await Promise.all(range(Math.min(20, count - answers.length)).map(request))));
  }
  return answers;
}

/** Checks that `burst` requests pass, and after them only what `perSecond` has earned. */
async function expectLimit(request, { burst, perSecond }) {
  const began = performance.now();
  const answers = await many(burst + 100, request);
  const earned = Math.ceil(((performance.now() - began) / 1000) * perSecond);
  const refused = answers.filter(({ status }) => status !== 200);
  expect(answers.length - refused.length).toBeGreaterThanOrEqual(burst);
  expect(answers.length - refused.length).toBeLessThanOrEqual(burst + earned);
  // No cookie: a refusal for now must not sign the browser out.
  const body = refusal("rate_limited", { retryAfter: 1 });
  expect(refused[0]).toMatchObject({ status: 429, body, cookie: undefined });
}

/** A hook whose first call waits until `held[0]()`. */
function slowOnce(held) {
  return async (id) => {
    if (held.length === 0) await new Promise((resolve) => held.push(resolve));
    return { id };
  };
}

for (const where of ["its own", "another"]) {
  test(`a login under way is refused if ${where} node revokes its user`, async ({ bed }) => {
    const held = [];
    const own = await bed.node({ accounts: { ...accounts, verify: slowOnce(held) } });
    const revoker = where === "another" ? await bed.node() : own;
    const answer = login(bed);
    await expect.poll(() => held).toHaveLength(1);
    await revoker.revoke("otter");
    held[0]();
    expect(await answer).toMatchObject({ body: refusal("revoked"), cookie: undefined });
    expect((await use(bed, await login(bed))).status).toBe(200);
  });
}

test("a login under way is not disturbed by another user's revocation", async ({ bed }) => {
  const held = [];
  const node = await bed.node({ accounts: { ...accounts, verify: slowOnce(held) } });
  const answer = login(bed);
  await expect.poll(() => held).toHaveLength(1);
  await node.revoke("heron");
  held[0]();
  expect((await answer).status).toBe(200);
});

test("a refresh under way is refused if its user is revoked", async ({ bed }) => {
  const held = [];
  const node = await bed.node({ accounts: { ...accounts, find: slowOnce(held) } });
  const answer = refresh(bed, await login(bed));
  await expect.poll(() => held).toHaveLength(1);
  await node.revoke("otter");
  held[0]();
  expect(await answer).toMatchObject({ status: 401, body: refusal("revoked") });
});

test("a browser that lost a refresh's answer stays signed in past the grace", async ({ bed }) => {
  await bed.node({ accounts });
  const first = await login(bed);
  await refresh(bed, first);
  await drop(bed, "grace:");
  // The token that it still has says nothing about the answer.
  expect((await use(bed, first)).status).toBe(200);
  expect((await refresh(bed, first)).status).toBe(200);

  const arrived = await refresh(bed, first);
  expect((await use(bed, arrived)).status).toBe(200);
  expect((await refresh(bed, arrived)).status).toBe(200);
});

for (const [proof, show] of Object.entries({
  "its token made a request": use,
  "its token connected": (bed, { body }) => bed.open({ token: body.token }).welcome,
  "it was refreshed": refresh,
})) {
  test(`an old cookie ends the sign-in once the next has arrived: ${proof}`, async ({ bed }) => {
    await bed.node({ accounts });
    const first = await login(bed);
    const second = await refresh(bed, first);
    await show(bed, second);
    await drop(bed, "grace:");
    expect((await refresh(bed, first)).body).toMatchObject(refusal("revoked"));
    expect((await refresh(bed, second)).status).toBe(401);
    expect((await use(bed, second)).body).toMatchObject(refusal("revoked"));
  });
}

for (const [connections, most] of [
  [5, 100],
  [120, 120],
]) {
  test(`with ${connections} connections a user, logins keep ${most} sign-ins and spare those in use`, async ({
    bed,
  }) => {
    await bed.node({ accounts, env: { MAX_CONNECTIONS_PER_USER: String(connections) } });
    const inUse = await refresh(bed, await login(bed));
    const [oldest, heron] = [await login(bed), await login(bed, "heron")];
    const flood = await many(most + 20, () => login(bed));

    expect(await keysOf(bed, "signin:")).toHaveLength(most + 2);
    expect((await refresh(bed, oldest)).body).toMatchObject(refusal("unauthenticated"));
    for (const kept of [inUse, heron, flood.at(-1)]) {
      expect((await refresh(bed, kept)).status).toBe(200);
    }
  });
}

test("of the sign-ins in use, an account keeps the 100 that were used last", async ({ bed }) => {
  await bed.node({ accounts });
  const loginAndRefresh = async () => refresh(bed, await login(bed));
  const [busy, idle] = [await loginAndRefresh(), await loginAndRefresh()];
  await many(98, loginAndRefresh);
  const renewed = await refresh(bed, busy);
  await loginAndRefresh();

  expect(await keysOf(bed, "signin:")).toHaveLength(100);
  expect((await refresh(bed, idle)).body).toMatchObject(refusal("unauthenticated"));
  expect((await refresh(bed, renewed)).status).toBe(200);
});

test("an address keeps 10,000 guests", async ({ bed }) => {
  await bed.node({ env: GUESTS });
  const oldest = await auth(bed, "guest");
  // At 2 a second, real ones would take over an hour.
  const list = `${bed.prefix}signins:new:address:127.0.0.1`;
  const score = Number(await bed.redis.zscore(list, oldest.id)) + 1;
  await bed.redis.zadd(list, ...range(9998).flatMap((n) => [score, `other-${n}`]));
  await auth(bed, "guest");
  expect(await keysOf(bed, "signin:")).toContain(`signin:${oldest.id}`);

  const newest = await auth(bed, "guest");
  expect((await refresh(bed, oldest)).body).toMatchObject(refusal("unauthenticated"));
  expect(await bed.redis.zcard(list)).toBe(10_000);
  expect((await refresh(bed, newest)).status).toBe(200);
});

test("an account logs in 200 times at once and twice a second, across nodes", async ({ bed }) => {
  const nodes = [await bed.node({ accounts }), await bed.node({ accounts })];
  await expectLimit((n) => login(bed, "otter", nodes[n % 2]), { burst: 200, perSecond: 2 });
  expect((await login(bed, "heron")).status).toBe(200);
});

test("a sign-in refreshes 500 times at once and five times a second", async ({ bed }) => {
  await bed.node({ accounts });
  const [busy, other] = [await login(bed), await login(bed)];
  await expectLimit(() => refresh(bed, busy), { burst: 500, perSecond: 5 });
  expect((await refresh(bed, other)).status).toBe(200);
});

test("a sign-in whose key is lost says so, and logout still ends its tokens", async ({ bed }) => {
  await bed.node({ accounts });
  const lost = await login(bed);
  const client = bed.open({ token: lost.body.token });
  await client.welcome;
  await drop(bed, "signin:");
  const other = await login(bed);
  expect(await refresh(bed, lost)).toMatchObject({ status: 401, body: refusal("unauthenticated") });

  expect((await auth(bed, "logout", { cookie: lost.cookie })).status).toBe(204);
  expect((await use(bed, lost)).body).toMatchObject(refusal("revoked"));
  await expect.poll(() => client.heard.goodbye).toMatchObject([{ code: "revoked" }]);
  expect((await use(bed, other)).status).toBe(200);
});

for (const [who, signIn] of Object.entries({
  "an account": (bed) => login(bed),
  "a guest": (bed) => auth(bed, "guest"),
})) {
  test(`${who} stays signed out when the key of its revocation is lost`, async ({ bed }) => {
    const node = await bed.node({ accounts, env: GUESTS });
    const revoked = [await signIn(bed), await refresh(bed, await signIn(bed))];
    for (const { body } of revoked) await node.revoke(body.user);
    await drop(bed, "revoked:");
    for (const one of revoked) {
      expect((await refresh(bed, one)).body).toMatchObject(refusal("revoked"));
    }
    expect((await refresh(bed, await signIn(bed))).status).toBe(200);
  });
}
