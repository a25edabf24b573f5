import { createRequire } from "node:module";
import msgpack from "socket.io-msgpack-parser";
import { expect } from "vitest";
import { TcpProxy } from "../../../e2e/support/proxy.js";
import { test } from "../../../e2e/support/server/bed.js";

test("the adapter is the version whose calls and stream format the kit relies on", async ({
  bed,
}) => {
  const path = "../../../node_modules/@socket.io/redis-streams-adapter/package.json";
  expect(createRequire(import.meta.url)(path).version).toBe("0.3.1");
  const node = await bed.node();
  await node.publish("a", "any", []);
  node.io.emit("plain");
  const entries = () => bed.redis.xrange(`${bed.prefix}stream`, "-", "+");
  await expect.poll(entries).toHaveLength(1);
  const [[, fields]] = await entries();
  expect(fields).toEqual([
    "uid",
    expect.any(String),
    "nsp",
    "/",
    "type",
    "3",
    "data",
    expect.stringContaining("plain"),
  ]);
});

test("plain Socket.IO works across nodes: rooms, binary, acknowledgements and server events", async ({
  bed,
}) => {
  const [a, b] = [await bed.node(), await bed.node()];
  const client = await bed.connect("otter", { node: b, topic: "room:a" });
  const heard = [];
  client.socket.on("plain", (value) => heard.push(value)).on("question", (ack) => ack(42));
  b.io.on("hello", (value) => heard.push(value));

  a.io.to("room:a").emit("plain", Buffer.from("bytes"));
  await expect.poll(() => heard).toEqual([Buffer.from("bytes")]);
  a.io.serverSideEmit("hello", "from a");
  await expect.poll(() => heard[1]).toBe("from a");
  expect(await a.io.timeout(5000).to("user:otter").emitWithAck("question")).toEqual([42]);
  expect((await a.io.in("room:a").fetchSockets()).map(({ data }) => data.user.id)).toEqual([
    "otter",
  ]);
});

test("an acknowledgement that timed out is forgotten on every node", async ({ bed }) => {
  const [a, b] = [await bed.node(), await bed.node()];
  const { socket } = await bed.connect("otter", { node: b });
  const asked = new Promise((resolve) => socket.on("question", resolve));
  await expect(a.io.timeout(200).emitWithAck("question")).rejects.toThrow("timed out");
  await asked;
  await expect.poll(() => b.io.sockets.sockets.get(socket.id).acks.size).toBe(0);
});

test("a node that has lost its lease is not waited for", async ({ bed }) => {
  const link = await TcpProxy.start([Number(new URL(bed.env.REDIS_URL).port)]);
  const node = await bed.node();
  await bed.node({ env: { REDIS_URL: link.url("redis") } });
  const { socket } = await bed.connect("otter");
  socket.on("question", (ack) => ack(42));
  // As for a frozen process, Redis keeps its subscriptions.
  link.hold();
  await expect.poll(() => node.nodes(), { timeout: 15_000 }).toHaveLength(1);
  expect(await node.io.fetchSockets()).toHaveLength(1);
  expect(await node.io.timeout(5000).emitWithAck("question")).toEqual([42]);
  expect(await node.io.serverSideEmitWithAck("hello")).toEqual([]);
  link.close();
});

test("rooms, exceptions and namespaces work from another node", async ({ bed }) => {
  const prepare = ({ io }) => io.of("/chat");
  const [a, b] = [await bed.node({ prepare }), await bed.node({ prepare })];
  const clients = await Promise.all([1, 2].map(() => bed.connect("otter", { node: b })));
  const heard = [];
  clients.forEach(({ socket }, index) => socket.on("plain", () => heard.push(index)));
  a.io.socketsJoin("lounge");
  await expect.poll(() => a.io.in("lounge").fetchSockets()).toHaveLength(2);
  a.io.to("lounge").except(clients[0].socket.id).emit("plain");
  await expect.poll(() => heard).toEqual([1]);
  const chat = clients[0].socket.io.socket("/chat");
  await expect.poll(() => a.io.of("/chat").fetchSockets()).toHaveLength(1);
  a.io.of("/chat").disconnectSockets();
  await expect.poll(() => chat.active).toBe(false);
});

test("the stream is bounded in bytes", async ({ bed }) => {
  const node = await bed.node();
  for (let n = 0; n < 240; n++) {
    node.io.to("a").emit("plain", "x".repeat(250_000));
    await node.nodes();
  }
  expect(await bed.redis.memory("USAGE", `${bed.prefix}stream`, "SAMPLES", 0)).toBeLessThan(40e6);
});

test("the MessagePack parser works on both sides", async ({ bed }) => {
  await bed.node({ parser: msgpack });
  const clients = await Promise.all(
    [1, 2].map(() => bed.connect("otter", { parser: msgpack, topic: "room:a" })),
  );
  await clients[0].do("publish", {
    topic: "room:a",
    event: "any",
    data: { list: [], n: 1.5 },
    id: undefined,
  });
  for (const client of clients)
    await expect.poll(() => client.data("room:a")).toEqual([{ list: [], n: 1.5 }]);
  expect(
    await clients[0].ask("publish", { topic: "room:a", event: "any", data: new Date() }),
  ).toMatchObject({ ok: false });
  await expect(bed.open({ token: "x" }, { parser: msgpack }).welcome).rejects.toMatchObject({
    code: "unauthenticated",
  });
});
