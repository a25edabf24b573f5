import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "vitest";
import { range, refusal, test } from "../../../e2e/support/server/bed.js";
import { hashPassword, verifyPassword } from "../index.js";

function accountsOf(people) {
  return {
    verify: (username, password) => (password === "right" ? people[username] : undefined),
    find: (id) => people[id],
  };
}

const accounts = accountsOf({ otter: { id: "otter", name: "Otter" } });

async function auth(bed, route, { cookie, headers, ...request } = {}) {
  const answer = await bed.http(`/api/auth/${route}`, {
    method: "POST",
    token: "",
    headers: { ...headers, ...(cookie && { cookie }) },
    ...request,
  });
  const setCookie = answer.headers.get("set-cookie");
  return { ...answer, setCookie, cookie: setCookie?.split(";")[0] };
}

const login = (bed, { username = "otter", password = "right", ...request } = {}) =>
  auth(bed, "login", { body: { username, password }, ...request });

test("a password hash is salted, and matches its password alone", async () => {
  const [one, two] = await Promise.all([hashPassword("caf\u00e9"), hashPassword("caf\u00e9")]);
  expect(one).not.toBe(two);
  const checks = [
    verifyPassword("cafe\u0301", one),
    verifyPassword("cafe", one),
    verifyPassword("", undefined),
  ];
  expect(await Promise.all(checks)).toEqual([true, false, false]);
});

test("a login gives a token and a guarded cookie; a wrong name looks like a wrong password", async ({
  bed,
}) => {
  await bed.node({ accounts, env: { TRUST_PROXY: "1" } });
  const { body, setCookie, headers } = await login(bed, {
    headers: { "x-forwarded-proto": "https" },
  });
  expect(await bed.open({ token: body.token }).welcome).toMatchObject({
    user: "otter",
    expiresAt: body.expiresAt,
  });
  expect(setCookie).toMatch(/^__Secure-.*Path=\/api\/auth;.*HttpOnly; Secure; SameSite=Strict/);
  expect(headers.get("cache-control")).toBe("no-store");
  const wrong = [await login(bed, { password: "wrong" }), await login(bed, { username: "nobody" })];
  expect(wrong[0]).toMatchObject({ status: 401, body: wrong[1].body });
});

test("tabs that refresh at once stay signed in; late reuse ends that sign-in alone", async ({
  bed,
}) => {
  const env = { REFRESH_GRACE_SECONDS: "2" };
  const nodes = [await bed.node({ accounts, env }), await bed.node({ accounts, env })];
  const [first, other] = [await login(bed), await login(bed)];
  const tabs = await Promise.all(
    [0, 1, 0].map((n) => auth(bed, "refresh", { node: nodes[n], cookie: first.cookie })),
  );
  expect(tabs.map(({ status }) => status)).toEqual([200, 200, 200]);
  expect(tabs.map(({ cookie }) => cookie)).not.toContain(first.cookie);
  const client = bed.open({ token: tabs[0].body.token });
  await client.welcome;

  await expect
    .poll(async () => (await auth(bed, "refresh", { cookie: first.cookie })).body)
    .toMatchObject(refusal("revoked"));
  expect((await auth(bed, "refresh", { cookie: tabs[1].cookie })).status).toBe(401);
  await expect.poll(() => client.heard.goodbye).toMatchObject([{ code: "revoked" }]);
  expect((await auth(bed, "refresh", { cookie: other.cookie })).status).toBe(200);
  expect((await auth(bed, "refresh", { cookie: other.cookie.replace(".1.", ".9.") })).status).toBe(
    401,
  );
});

test("logout ends one sign-in, revoking ends all, and signing in right afterwards works", async ({
  bed,
}) => {
  const node = await bed.node({ accounts });
  const [phone, laptop] = [await login(bed), await login(bed)];
  const works = async ({ body }) =>
    (await bed.http("/api/history?topic=all", { token: body.token })).status === 200;
  expect((await auth(bed, "logout", { cookie: phone.cookie })).status).toBe(204);
  expect([await works(phone), await works(laptop)]).toEqual([false, true]);

  await node.revoke("otter");
  expect(await works(await login(bed))).toBe(true);
  expect(await works(laptop)).toBe(false);
  expect(await auth(bed, "refresh", { cookie: laptop.cookie })).toMatchObject({
    body: refusal("revoked"),
    setCookie: expect.stringContaining("1970"),
  });
});

test("a refresh sees changed roles, and a deleted account", async ({ bed }) => {
  const people = { otter: { id: "otter" } };
  await bed.node({ accounts: accountsOf(people) });
  const { cookie } = await login(bed);
  people.otter.roles = ["admin"];
  const next = await auth(bed, "refresh", { cookie });
  expect(next.body.roles).toEqual(["admin"]);
  delete people.otter;
  expect((await auth(bed, "refresh", { cookie: next.cookie })).status).toBe(401);
});

test("a guest keeps a server-made id; without the settings there are no such routes", async ({
  bed,
}) => {
  const [open, plain] = [await bed.node({ env: { ALLOW_GUESTS: "yes" } }), await bed.node()];
  const { body, cookie } = await auth(bed, "guest", { node: open, body: { user: "admin" } });
  expect(body).toMatchObject({ user: expect.stringMatching(/^guest-/), roles: ["guest"] });
  expect((await auth(bed, "guest", { cookie })).body.user).toBe(body.user);
  expect((await auth(bed, "guest")).body.user).not.toBe(body.user);
  expect((await auth(bed, "guest", { node: plain })).body).toMatchObject(refusal("not_found"));
  expect((await login(bed, { node: plain })).body).toMatchObject(refusal("not_found"));
});

test("failed logins are limited across nodes, whatever X-Forwarded-For claims", async ({ bed }) => {
  const env = { TRUST_PROXY: "1" };
  const nodes = [await bed.node({ accounts, env }), await bed.node({ accounts, env })];
  const from = (n, address = "192.0.2.1") => ({
    node: nodes[n % 2],
    headers: { "x-forwarded-for": `10.0.0.${n}, ${address}` },
  });
  for (const username of ["otter", "nobody"]) {
    const guesses = await Promise.all(
      range(14).map((n) => login(bed, { username, password: "x", ...from(n) })),
    );
    expect(guesses.filter(({ status }) => status === 401)).toHaveLength(10);
  }
  expect(await login(bed, from(99))).toMatchObject({ status: 429, body: refusal("rate_limited") });
  expect((await login(bed, from(0, "192.0.2.2"))).status).toBe(200);
});

test("other origins are refused on every way in, unless listed", async ({ bed }) => {
  const node = await bed.node({ accounts, env: { ALLOWED_ORIGINS: "https://app.example/" } });
  const token = await bed.token("otter");
  for (const [origin, allowed] of [
    [node.url, true],
    ["https://app.example", true],
    ["https://evil.example", false],
    ["null", false],
  ]) {
    expect((await login(bed, { headers: { origin } })).status).toBe(allowed ? 200 : 403);
    for (const transport of ["websocket", "polling"]) {
      const client = bed.open({ token }, { transports: [transport], extraHeaders: { origin } });
      expect(
        await client.welcome.then(
          () => true,
          () => false,
        ),
      ).toBe(allowed);
    }
  }
  const { headers } = await login(bed, { headers: { origin: "https://app.example" } });
  expect(headers.get("access-control-allow-origin")).toBe("https://app.example");
});

test("a flood of logins meets the limit before it costs a hash each", async ({ bed }) => {
  let hashes = 0;
  await bed.node({ accounts: { ...accounts, verify: () => sleep(50).then(() => void hashes++) } });
  const answers = await Promise.all(range(60).map(() => login(bed)));
  expect(answers.filter(({ status }) => status === 429)).toHaveLength(50);
  expect(hashes).toBeLessThanOrEqual(12);
});
