import msgpack from "socket.io-msgpack-parser";
import { expect, test, vi } from "vitest";
import { createClient, KitError } from "./index.js";
import { backoff } from "./retry.js";
import { reaches, read, startNode } from "../../e2e/support/client/rig.js";

test("the state tells each step of a connection's life", async () => {
  const { kit, cable, client } = await startNode();
  const otter = client("otter");
  const steps = [otter.state.get().status];
  otter.state.watch(({ status }) => steps.push(status));
  otter.connect();
  await reaches(otter, "connected");
  expect(otter.state.get()).toMatchObject({
    user: "otter",
    node: kit.nodeId,
    transport: "websocket",
  });
  cable.cut();
  await expect.poll(() => steps.length).toBe(5);
  otter.disconnect();
  expect(steps.join(" ")).toBe(
    "disconnected connecting connected reconnecting connected disconnected",
  );
  await expect.poll(() => kit.io.sockets.sockets.size).toBe(0);
});

test("a WebSocket that fails once does not leave the client polling", async () => {
  const { cable, connect } = await startNode();
  let refusals = 0;
  cable.refuses = (head) => head.includes("transport=websocket") && refusals++ === 0;
  const otter = await connect("otter");
  await expect.poll(() => otter.state.get()).toMatchObject({ transport: "websocket" });
  expect(refusals).toBe(2);
});

test("a connection that drops in the middle of an upgrade is replaced", async () => {
  const { kit, cable, client } = await startNode();
  let refusals = 0;
  cable.refuses = (head) => head.includes("transport=websocket") && refusals++ === 0;
  kit.io.engine.once("connection", (conn) => conn.on("upgrading", (probe) => probe.close()));
  const otter = client("otter");
  otter.connect();
  await expect.poll(() => otter.state.get()).toMatchObject({ transport: "websocket" });
});

test("a token source that fails is asked again, unless it says that it is final", async () => {
  const { client, connect, token } = await startNode();
  const flaky = vi.fn(() => token("otter")).mockRejectedValueOnce(new Error("network"));
  await connect("otter", { token: flaky });
  expect(flaky).toHaveBeenCalledTimes(2);

  const heron = client("heron", {
    token: () => Promise.reject(new KitError("forbidden", "Banned.")),
  });
  heron.connect();
  await reaches(heron, "closed");
  expect(heron.state.get()).toMatchObject({ error: { code: "forbidden", message: "Banned." } });
});

test("a refused token is replaced once, and a second refusal is final", async () => {
  const { client, connect, token } = await startNode();
  await connect("otter", { token: (stale) => token("otter", stale ? 600 : -600) });

  const source = vi.fn(() => "not a token");
  const heron = client("heron", { token: source });
  heron.connect();
  await expect(heron.publish("a", "number", 1)).rejects.toMatchObject({ code: "unauthenticated" });
  expect(heron.state.get().status).toBe("closed");
  expect(source).toHaveBeenCalledTimes(2);
});

test("a revoked user's client stops and says why", async () => {
  const { kit, connect } = await startNode();
  const otter = await connect("otter");
  await kit.revoke("otter");
  await reaches(otter, "closed");
  expect(otter.state.get()).toMatchObject({ error: { code: "revoked" } });
});

test("a client never carries on as another user", async () => {
  const { connect, token } = await startNode();
  const otter = await connect("otter", {
    token: (stale) => (stale ? token("heron") : token("otter", 1)),
  });
  await reaches(otter, "closed");
  expect(otter.state.get()).toMatchObject({
    error: { message: expect.stringMatching(/another user/) },
  });
});

test("tokens are renewed on the live connection by the server's clock", async () => {
  const { client, token, requests } = await startNode();
  const otter = client("otter", { token: () => token("otter", 2) });
  // Both sides share this process's clock, so the server's is moved in what the client hears.
  const hour = 3_600_000;
  otter.socket.onAny((event, welcome) => {
    if (event !== "welcome") return;
    welcome.now += hour;
    welcome.expiresAt += hour;
  });
  otter.connect();
  await reaches(otter, "connected");
  const { id } = otter.socket;
  await expect.poll(() => requests).toContain("refresh");
  expect(otter.socket.id).toBe(id);
});

test("a request carries the token, renews a stale one, and never leaves the server", async () => {
  const { client, token } = await startNode();
  const otter = client("otter", { token: (stale) => token("otter", stale ? 600 : -600) });
  expect(await otter.request("/api/who", { method: "POST", body: { a: 1 } })).toEqual([
    "otter",
    { a: 1 },
  ]);
  await expect(otter.request("/api/cluster")).rejects.toMatchObject({ code: "forbidden" });
  await expect(otter.request("api/who")).rejects.toMatchObject({ code: "invalid" });
});

test("MessagePack carries publishes, topics, commands and direct messages", async () => {
  const { kit, connect } = await startNode({}, { parser: msgpack });
  const otter = await connect("otter", { parser: msgpack });
  const { seen } = await read(otter, "a");
  otter.onDirect(({ data }) => seen.push(data));
  await otter.publish("a", "number", 1);
  await expect.poll(() => seen).toEqual([1]);
  await kit.send({ connection: otter.socket.id! }, "number", 2);
  await expect.poll(() => seen).toEqual([1, 2]);
  await otter.serve({ double: (number) => number * 2 });
  expect(await otter.command("otter", "double", 2)).toMatchObject({ result: 4 });
});

test("a server that cannot be reached is reported with the reason", async () => {
  const { cable, client } = await startNode();
  cable.close();
  const otter = client("otter", { transport: "websocket" });
  otter.connect();
  await reaches(otter, "reconnecting");
  expect(otter.state.get().error.message).toContain("ECONNREFUSED");
  await expect(otter.request("/api/who")).rejects.toThrow("ECONNREFUSED");
});

test("delays are spread, grow to a cap, and honour retryAfter", () => {
  const random = vi.spyOn(Math, "random").mockReturnValue(0.5);
  expect([0, 1, 2, 5000].map((failures) => backoff(failures))).toEqual([250, 500, 1000, 4000]);
  random.mockReturnValue(0);
  expect([backoff(3), backoff(3, 2)]).toEqual([0, 2000]);
  random.mockRestore();
});

test.each(["", "localhost:8080", "http://localhost/?a"])("the url %s is refused", (url) => {
  expect(() => createClient({ url, token: "" })).toThrow("url must be an origin");
});
