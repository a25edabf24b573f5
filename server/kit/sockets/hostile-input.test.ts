import fc from "fast-check";
import { expect } from "vitest";
import { HTTP_STATUS } from "../../../protocol/kit/errors.js";
import { test } from "../../../e2e/support/server/bed.js";

const FIELDS = {
  subscribe: { topic: "room:a", since: "1.1.1.1", last: 1 },
  unsubscribe: { topic: "room:a" },
  publish: { topic: "room:a", event: "any", data: 1, id: "a" },
  refresh: { token: "a.b.c" },
  command: { destination: "lamp", command: "echo", args: 1, id: "a", ttl: 1, wait: 0 },
  serve: { concurrency: 1 },
  reply: { id: "a", result: 1 },
  probe: { a: 1 },
};
const BODIES = {
  "/api/publish": FIELDS.publish,
  "/api/commands": FIELDS.command,
  "/api/send": { to: { selector: "onPage", args: "a" }, event: "any", data: 1 },
  "/api/unsubscribe": { user: "a", topic: "a" },
  "/api/auth/revoke": { user: "a" },
  "/api/auth/login": { username: "a", password: "a" },
  "/api/auth/guest": { a: 1 },
  "/api/auth/refresh": { a: 1 },
  "/api/auth/logout": { a: 1 },
};

const nest = (depth) => JSON.parse("[".repeat(depth) + "]".repeat(depth));
const odd = fc.oneof(
  fc.jsonValue({ maxDepth: 2, stringUnit: "binary" }),
  fc.constantFrom(
    undefined,
    "",
    "\ud800",
    "\0",
    "toString",
    "__proto__",
    -1,
    1e-9,
    1e308,
    nest(200),
  ),
  fc.constantFrom(
    "x".repeat(300_000),
    JSON.parse('{"__proto__":{"polluted":true}}'),
    Buffer.from("x"),
  ),
);

/** A good request with one field spoiled, a list of those, or something else altogether. */
function spoiled(good) {
  const one = fc
    .tuple(fc.constantFrom(...Object.keys(good)), odd)
    .map(([key, value]) => ({ ...good, [key]: value }));
  // A long wait is a good request, and would only hold the test up.
  const brief = one.filter(({ wait }) => !("wait" in good) || (wait !== undefined && !(wait > 0)));
  return fc.oneof(brief, brief, brief, odd, fc.array(brief, { maxLength: 2 }));
}

const pick = (table) =>
  fc
    .constantFrom(...Object.keys(table))
    .chain((name) => fc.tuple(fc.constant(name), spoiled(table[name])));

// `unavailable` is how the server reports a fault of its own, so here it counts as a crash.
const CLIENT_FAULTS = Object.keys(HTTP_STATUS).filter((code) => code !== "unavailable");

function expectRefusal(error) {
  expect(CLIENT_FAULTS).toContain(error.code);
  expect(error.message.length).toBeLessThan(1000);
}

test("any socket event gets an answer of the contract's, with or without a callback", async ({
  bed,
}) => {
  await bed.node({ env: { MAX_REQUESTS_PER_SECOND: "100000", MAX_BYTES_PER_SECOND: "100000000" } });
  const client = await bed.connect("otter", { claims: { roles: ["device"] } });
  const property = fc.asyncProperty(pick(FIELDS), async ([event, request]) => {
    client.socket.emit(event, request);
    const answer = await client.ask(event, request);
    if (!answer.ok) expectRefusal(answer.error);
  });
  await fc.assert(property, { seed: 2, numRuns: 800 });
  expect(await client.socket.emitWithAck("publish")).toMatchObject({ error: { code: "invalid" } });
  expect({}.polluted).toBeUndefined();
});

test("any handshake is welcomed or refused for good", async ({ bed }) => {
  await bed.node();
  const token = await bed.token("otter");
  const auth = fc.oneof(
    spoiled({ token, since: {} }),
    odd.map((all) => ({ token, since: { all } })),
  );
  const property = fc.asyncProperty(
    auth.filter((it) => it?.constructor === Object),
    async (given) => {
      const client = bed.open(given);
      await client.welcome.catch(expectRefusal);
      client.socket.close();
    },
  );
  await fc.assert(property, { seed: 3, numRuns: 80 });
});

test("any body, query or path gets an answer of the contract's", async ({ bed }) => {
  await bed.node({
    env: { ALLOW_GUESTS: "1" },
    accounts: { verify: () => undefined, find: () => undefined },
  });
  const token = await bed.token("backend", { roles: ["service", "admin"] });
  const check = async (path, request) => {
    const { status, body } = await bed.http(path, { token, ...request });
    if (status >= 300) expectRefusal(body.error);
    if (status >= 300) expect(status).toBe(HTTP_STATUS[body.error.code]);
  };
  await fc.assert(
    fc.asyncProperty(pick(BODIES), ([path, body]) => check(path, { body, method: "POST" })),
    { seed: 4, numRuns: 400 },
  );

  const text = fc.oneof(
    fc.string({ unit: "binary" }).map(encodeURIComponent),
    fc.constantFrom("%", "%ff", "%00", "a&topic=b", "-1", "1e9", "x".repeat(999)),
  );
  const paths = [
    ...["topic", "since", "limit"].map(
      (key) => `/api/history?${key === "topic" ? "" : "topic=a&"}${key}=@`,
    ),
    ...["topic", "page", "limit"].map(
      (key) => `/api/presence?${key === "topic" ? "" : "topic=room:a&"}${key}=@`,
    ),
    ...["/api/users/@/connections", "/api/commands/@", "/api/@"],
  ];
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(...paths), text, (path, value) =>
      check(path.replace("@", () => value)),
    ),
    { seed: 5, numRuns: 200 },
  );
  await check("/api/cluster/nodes/%ff/drain", { method: "POST" });
  await check("/api/publish", {
    raw: `{"topic":"a","event":"any","data":${"[".repeat(1e6)}${"]".repeat(1e6)}}`,
  });
  await check("/api/publish", { raw: "x", headers: { "content-encoding": "gzip" } });
});

test("a body as people really send it is read, or refused with the cause", async ({ bed }) => {
  await bed.node();
  const json = '{"topic":"a","event":"any","data":"é"}';
  const form = { "content-type": "application/x-www-form-urlencoded" };
  for (const raw of [
    Buffer.from(json),
    `\ufeff${json}\r\n`,
    Buffer.from(`\ufeff${json}`, "utf16le"),
  ]) {
    for (const headers of [{}, form])
      expect((await bed.http("/api/publish", { raw, headers })).status).toBe(200);
  }
  const { messages } = (await bed.http("/api/history?topic=a")).body;
  expect(messages.map(({ data }) => data)).toEqual([..."éééééé"]);
  expect(
    (await bed.http("/api/publish", { raw: Buffer.from(json, "latin1") })).body.error.message,
  ).toMatch(/UTF-8/);
  expect((await bed.http("/api/publish", { raw: "{topic:a}" })).body.error.message).toMatch(
    /not valid JSON/,
  );
});
