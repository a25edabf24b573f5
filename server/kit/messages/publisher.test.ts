import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "vitest";
import { contract, options } from "../../../e2e/support/server/app.js";
import { range, refusal, test } from "../../../e2e/support/server/bed.js";
import { createWorker, tagTopic, userTopic } from "../index.js";

const note = (topic, text = "hi", more = {}) => ({ topic, event: "note", data: { text }, ...more });

test("a message reaches its user, tag or everyone on any node, and nobody else", async ({
  bed,
}) => {
  const [a, b] = [await bed.node(), await bed.node()];
  const otter = await bed.connect("otter", { node: b, claims: { tags: { team: ["x", "y"] } } });
  const heron = await bed.connect("heron", { node: b });
  expect(await otter.welcome).toMatchObject({
    node: b.nodeId,
    user: "otter",
    topics: ["user:otter", "tag:team:x", "tag:team:y", "all"],
  });

  const receipt = await a.publish(userTopic("otter"), "note", { text: "private" });
  await a.publish(tagTopic("team", "y"), "note", { text: "team" });
  await a.publish("all", "note", { text: "everyone" });

  await expect.poll(() => [otter.data("all"), heron.data("all")].flat()).toHaveLength(2);
  expect(otter.messages("user:otter")).toEqual([
    {
      ...receipt,
      event: "note",
      data: { text: "private" },
      from: null,
      at: expect.closeTo(Date.now(), -4),
    },
  ]);
  expect(otter.data("tag:team:y")).toEqual([{ text: "team" }]);
  expect(heron.batches.flatMap((batch) => batch.messages)).toHaveLength(1);
});

test("subscribers on two nodes see two publishers in one order", async ({ bed }) => {
  const nodes = [await bed.node(), await bed.node()];
  const clients = await Promise.all(
    nodes.map((node) => bed.connect("u", { node, topic: "room:a" })),
  );
  await Promise.all(
    range(200).flatMap((n) =>
      clients.map((client, who) =>
        client.do("publish", { topic: "room:a", event: "any", data: [who, n] }),
      ),
    ),
  );
  await expect
    .poll(() => clients.map((client) => client.data("room:a").length))
    .toEqual([400, 400]);
  expect(clients[0].messages("room:a")).toEqual(clients[1].messages("room:a"));
  expect(clients[0].messages("room:a").map(({ seq }) => seq)).toEqual(range(400, 1));
  expect(
    clients[0]
      .data("room:a")
      .filter(([who]) => who === 1)
      .map(([, n]) => n),
  ).toEqual(range(200));
});

test("a connection's publishes keep their order however long the rules take", async ({ bed }) => {
  const publish = (_user, { data }) => sleep(10 - data, true);
  await bed.node({ access: { ...options.access, publish } });
  const client = await bed.connect("otter");
  const answers = await Promise.all(
    range(10).map((data) => client.do("publish", { topic: "room:a", event: "any", data })),
  );
  expect(answers.map(({ seq }) => seq)).toEqual(range(10, 1));
});

test("a repeated id is stored once, for each sender and topic", async ({ bed }) => {
  const [a, b] = [await bed.node(), await bed.node()];
  const send = async (node, user, topic) =>
    (await bed.http("/api/publish", { node, user, body: note(topic, "hi", { id: "x" }) })).body;
  expect(await send(a, "otter", "room:a")).toEqual({ id: "x", seq: 1 });
  expect(await send(b, "otter", "room:a")).toEqual({ id: "x", seq: 1, duplicate: true });
  expect(await send(b, "heron", "room:a")).toEqual({ id: "x", seq: 2 });
  expect(await send(b, "otter", "room:b")).toEqual({ id: "x", seq: 1 });
});

test("one bad entry refuses a whole array, and names itself", async ({ bed }) => {
  await bed.node();
  const send = (body) => bed.http("/api/publish", { user: "otter", body });
  expect((await send([note("room:a"), note("room:a", 7)])).body).toMatchObject(
    refusal("invalid", { field: "1.data.text" }),
  );
  expect((await send([note("room:a"), note("all")])).body).toMatchObject(
    refusal("forbidden", { field: "1.topic" }),
  );
  expect((await send(range(1001).map(() => note("room:a")))).status).toBe(400);
  expect((await send([note("room:a"), note("room:a")])).body.map(({ seq }) => seq)).toEqual([1, 2]);
});

test("data comes out as it went in, live and from history", async ({ bed }) => {
  const node = await bed.node();
  const values = [
    [],
    {},
    null,
    0,
    false,
    "",
    2 ** 53 - 1,
    0.1 + 0.2,
    1e-300,
    'a"\\\n\0%s 🦦 \ud800',
    { a: [[], {}] },
  ];
  const client = await bed.connect("otter", { topic: 'room:"\\ {|}%d 水' });
  for (const value of values) await node.publish('room:"\\ {|}%d 水', "any", value);
  await expect.poll(() => client.data('room:"\\ {|}%d 水')).toEqual(values);
  const { body } = await bed.http(`/api/history?topic=${encodeURIComponent('room:"\\ {|}%d 水')}`);
  expect(body.messages.map(({ data }) => data)).toEqual(values);
});

test("what JSON would mangle, or the contract does not declare, is refused", async ({ bed }) => {
  const node = await bed.node();
  for (const data of [Buffer.from("x"), { at: new Date() }, [NaN], new Map()]) {
    await expect(node.publish("all", "any", data)).rejects.toMatchObject({ code: "invalid" });
  }
  await expect(node.publish("all", "toString", 1)).rejects.toThrow(/not declared/);
  const client = await bed.connect("otter");
  expect(
    await client.ask("publish", { topic: "room:a", event: "any", data: Buffer.from("x") }),
  ).toMatchObject(refusal("invalid", { message: expect.stringContaining("base64") }));
});

test("not even a service touches the kit's own topics", async ({ bed }) => {
  await bed.node();
  const service = await bed.connect("backend", { claims: { roles: "service" } });
  for (const topic of ["kit:control", "presence:room:a"]) {
    expect(await service.ask("publish", note(topic))).toMatchObject(refusal("forbidden"));
  }
  for (const topic of ["kit:events", "presence:kit:events", service.socket.id]) {
    expect(await service.ask("subscribe", { topic })).toMatchObject(refusal("forbidden"));
  }
  expect(await service.ask("subscribe", { topic: "user:otter" })).toEqual({ ok: true });
});

test("without rules, a user may do nothing but read their own topics", async ({ bed }) => {
  await bed.node({ access: {} });
  const client = await bed.connect("otter");
  expect(await client.ask("subscribe", { topic: "user:otter" })).toEqual({ ok: true });
  expect(await client.ask("subscribe", { topic: "user:heron" })).toMatchObject(
    refusal("forbidden"),
  );
  expect(await client.ask("publish", note("user:otter"))).toMatchObject(refusal("forbidden"));
  expect(await client.ask("serve", {})).toMatchObject(refusal("forbidden"));
  expect((await bed.http("/api/history?topic=room:a", { user: "otter" })).status).toBe(403);
});

test("a rule that throws is a passing failure, and its text stays on the server", async ({
  bed,
}) => {
  await bed.node({ access: { subscribe: () => Promise.reject(new Error("db password")) } });
  const answer = await (await bed.connect("otter")).ask("subscribe", { topic: "room:a" });
  expect(answer).toMatchObject(refusal("unavailable"));
  expect(JSON.stringify(answer)).not.toContain("password");
});

test("a worker with only a Redis URL publishes and sends commands", async ({ bed }) => {
  await bed.node();
  const lamp = await bed.connect("lamp", { claims: { roles: ["device"] } });
  lamp.socket.on("command", ({ id, args }) => lamp.socket.emit("reply", { id, result: args * 2 }));
  await lamp.do("serve", {});

  const { REDIS_URL, APP_NAME } = bed.env;
  const worker = createWorker({ contract, env: { REDIS_URL, APP_NAME } });
  expect(await worker.command("lamp", "double", 21)).toMatchObject({ state: "done", result: 42 });
  void worker.publish("all", "any", "last words");
  await worker.close();
  await expect.poll(() => lamp.data("all")).toEqual(["last words"]);
});

test("one connection, or those that a selector picks, can be sent to on any node", async ({
  bed,
}) => {
  const prepare = ({ io }) =>
    io.on("connection", (socket) => (socket.data.page = socket.handshake.query.page));
  const [a, b] = [await bed.node({ prepare }), await bed.node({ prepare })];
  const cart = await bed.connect("otter", { node: b, query: { page: "cart" } });
  const home = await bed.connect("otter", { node: b, query: { page: "home" } });

  await a.send({ selector: "onPage", args: "nowhere" }, "any", 0);
  await a.send({ selector: "onPage", args: "cart" }, "any", 1);
  await bed.http("/api/send", {
    body: { to: { connection: home.socket.id }, event: "any", data: 2 },
  });
  await expect.poll(() => home.heard.direct).toMatchObject([{ data: 2, from: "backend" }]);
  await expect.poll(() => cart.heard.direct).toMatchObject([{ event: "any", data: 1, from: null }]);
  await expect(a.send({ selector: "other" }, "any", 1)).rejects.toThrow(/not declared/);
});
