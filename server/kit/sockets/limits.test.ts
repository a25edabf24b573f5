import { once } from "node:events";
import { expect } from "vitest";
import { WebSocket } from "ws";
import { range, refusal, test } from "../../../e2e/support/server/bed.js";

const message = (data) => ({ topic: "room:a", event: "any", data });
const nest = (depth) => (depth === 0 ? 1 : [nest(depth - 1)]);
const codes = (answers) => answers.map((answer) => answer.error?.code ?? "ok");

test("each size limit holds to the byte, and the connection stays", async ({ bed }) => {
  await bed.node({ env: { MAX_MESSAGE_BYTES: "200" } });
  const client = await bed.connect("otter");
  const answers = await Promise.all(
    [
      message("é".repeat(99)),
      message("é".repeat(99) + "x"),
      message(nest(64)),
      message(nest(65)),
      { ...message(1), topic: "room:" + "é".repeat(125) },
      { ...message(1), topic: "room:x" + "é".repeat(125) },
    ].map((request) => client.ask("publish", request)),
  );
  expect(codes(answers)).toEqual(["ok", "too_large", "ok", "invalid", "ok", "invalid"]);
});

test("a frame or a body over 4 MiB is cut off", async ({ bed }) => {
  await bed.node();
  const huge = message("x".repeat(4 * 1024 * 1024));
  expect(await bed.http("/api/publish", { body: huge })).toMatchObject({
    status: 413,
    body: refusal("too_large"),
  });
  await expect((await bed.connect("otter")).ask("publish", huge)).rejects.toThrow(/disconnected/);
});

test("topics are limited for a connection, besides its own", async ({ bed }) => {
  await bed.node({ env: { MAX_TOPICS_PER_CONNECTION: "2" } });
  const client = await bed.connect("otter");
  const subscribe = (name) => client.ask("subscribe", { topic: `public:${name}` });
  expect(codes(await Promise.all([..."abca"].map(subscribe)))).toEqual([
    "ok",
    "ok",
    "over_limit",
    "ok",
  ]);
  await client.do("unsubscribe", { topic: "public:a" });
  expect(await subscribe("c")).toEqual({ ok: true });
});

test("connections are limited for a user across nodes, but not for a service", async ({ bed }) => {
  const env = { MAX_CONNECTIONS_PER_USER: "2" };
  const [a, b] = [await bed.node({ env }), await bed.node({ env })];
  const [first] = [
    await bed.connect("otter", { node: a }),
    await bed.connect("otter", { node: a }),
  ];
  await bed
    .connect("otter", { node: a })
    .then(expect.unreachable, (error) => expect(error.code).toBe("over_limit"));
  await Promise.all(
    range(3).map(() => bed.connect("backend", { node: b, claims: { roles: "service" } })),
  );
  first.socket.close();
  await expect.poll(() => a.connections("otter")).toHaveLength(1);
  expect((await bed.connect("otter", { node: b })).socket.connected).toBe(true);
});

test("requests are limited by entry, for a connection and for an HTTP user across nodes", async ({
  bed,
}) => {
  const env = { MAX_REQUESTS_PER_SECOND: "10" };
  const [a, b] = [await bed.node({ env }), await bed.node({ env })];
  const many = (count) => range(count).map(message);
  const client = await bed.connect("otter");
  const answers = await Promise.all(
    [30, 30, 31].map((count) => client.ask("publish", many(count))),
  );
  expect(codes(answers)).toEqual(["ok", "rate_limited", "rate_limited"]);
  expect(answers.map(({ error }) => error?.retryAfter)).toEqual([
    undefined,
    expect.any(Number),
    undefined,
  ]);

  expect((await bed.http("/api/publish", { node: a, user: "otter", body: many(30) })).status).toBe(
    200,
  );
  const refused = await bed.http("/api/publish", { node: b, user: "otter", body: many(30) });
  expect([refused.status, refused.headers.has("retry-after")]).toEqual([429, true]);
  expect((await bed.http("/api/publish", { user: "heron", body: many(30) })).status).toBe(200);
  expect((await bed.http("/api/publish", { body: many(1000) })).status).toBe(200);
});

test("bytes are limited likewise", async ({ bed }) => {
  await bed.node({ env: { MAX_BYTES_PER_SECOND: "1000" } });
  const body = message("x".repeat(7500));
  const client = await bed.connect("otter");
  expect(codes([await client.ask("publish", body), await client.ask("publish", body)])).toEqual([
    "ok",
    "rate_limited",
  ]);
  const post = async () => (await bed.http("/api/publish", { user: "otter", body })).status;
  expect([await post(), await post()]).toEqual([200, 429]);
});

test("the app's own events pass, within the same limit", async ({ bed }) => {
  const prepare = ({ io }) =>
    io.on("connection", (socket) => socket.on("mine", (n, ack) => ack({ n })));
  await bed.node({ env: { MAX_REQUESTS_PER_SECOND: "1" }, prepare });
  const client = await bed.connect("otter");
  const answers = await Promise.all(
    ["mine", "other", "mine", "mine"].map((name) => client.ask(name, 7)),
  );
  expect(answers).toMatchObject([{ n: 7 }, refusal("invalid"), { n: 7 }, refusal("rate_limited")]);
});

test("handshakes past the limit are told to come back", async ({ bed }) => {
  await bed.node({ env: { MAX_HANDSHAKES_PER_SECOND: "2" } });
  const answers = await Promise.all(
    range(10).map(() => bed.http("/socket.io/?EIO=4&transport=polling")),
  );
  expect(answers.filter(({ status }) => status === 200).length).toBeGreaterThanOrEqual(2);
  expect(answers.find(({ status }) => status === 503).body).toMatchObject(
    refusal("unavailable", { retryAfter: 1 }),
  );
});

test("a connection that never signs in is closed", async ({ bed }) => {
  const node = await bed.node();
  const socket = new WebSocket(`${node.url}/socket.io/?EIO=4&transport=websocket`);
  await once(socket, "open");
  await once(socket, "close");
  expect(node.io._connectTimeout).toBeLessThan(10_000);
});

test("names that look alike never share a user, a tag, an id or a key", async ({ bed }) => {
  const node = await bed.node();
  const names = [
    "a",
    "a:b",
    "a|b",
    "a b",
    "{a}",
    'a","b',
    "a\nb",
    "а",
    "A",
    "__proto__",
    "constructor",
  ];
  const clients = await Promise.all(
    names.map((name) => bed.connect(name, { claims: { tags: { k: name } } })),
  );
  for (const [index, name] of names.entries()) {
    await node.publish(`tag:k:${name}`, "any", index);
    await clients[0].do("publish", {
      topic: `user:${name}`,
      event: "any",
      data: index,
      id: names.at(-index),
    });
  }
  await node.revoke("a:");
  for (const [index, client] of clients.entries()) {
    await expect
      .poll(() => client.batches.flatMap(({ messages }) => messages.map(({ data }) => data)))
      .toEqual([index, index]);
    expect(await node.connections(names[index])).toMatchObject([{ id: client.socket.id }]);
  }
});

test("past 1,000 waits, a command is answered with its status so far", async ({ bed }) => {
  await bed.node({ env: { MAX_REQUESTS_PER_SECOND: "1000" } });
  const client = await bed.connect("otter");
  const request = { destination: "lamp", command: "echo", id: "same", ttl: 600, wait: 600 };
  for (let n = 0; n < 1000; n++) client.socket.emit("command", request);
  expect(await client.ask("command", request)).toMatchObject({ ok: true, state: "queued" });
});

test("past 1,000 streams, a user's next is refused, and a command is answered at once", async ({
  bed,
}) => {
  await bed.node({ env: { MAX_REQUESTS_PER_SECOND: "1000" } });
  const token = await bed.token("otter");
  const order = { destination: "lamp", command: "echo", ttl: 600 };
  const { id } = (await bed.http("/api/commands", { token, body: { ...order, wait: 0 } })).body;
  const open = () =>
    bed.fetch(`/api/commands/${id}`, { token, headers: { accept: "text/event-stream" } });
  const streams = [];
  while (streams.length < 1000) streams.push(...(await Promise.all(range(100).map(open))));

  expect(new Set(streams.map(({ status }) => status))).toEqual(new Set([200]));
  expect((await open()).status).toBe(429);
  const unwaited = await bed.http("/api/commands", { token, body: { ...order, wait: 600 } });
  expect(unwaited.status).toBe(202);
  await streams[0].body.cancel();
  await expect.poll(async () => (await open()).status).toBe(200);
});

test("requests cannot pile up behind an access rule that hangs", async ({ bed }) => {
  const access = { subscribe: () => new Promise(() => {}) };
  await bed.node({ env: { MAX_REQUESTS_PER_SECOND: "10" }, access });
  const { socket } = await bed.connect("otter");
  const messages = new Set();
  const askAgain = () => {
    socket.emit("subscribe", { topic: "a" }, ({ error }) => messages.add(error.message));
    return [...messages].join();
  };
  await expect.poll(askAgain).toContain("requests are unanswered");
});
