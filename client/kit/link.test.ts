import msgpack from "socket.io-msgpack-parser";
import { expect, test, vi } from "vitest";
import { createClient, KitError } from "./index.js";
import { backoff } from "./retry.js";
import { reaches, read, startNode } from "./testing/rig.js";

test("the state tells each step of a connection's life", async () => {
  const { kit, cable, client } = await startNode();
  const ann = client("ann");
  const steps = [ann.state.get().status];
  ann.state.watch(({ status }) => steps.push(status));
  ann.connect();
  await reaches(ann, "connected");
  expect(ann.state.get()).toMatchObject({ user: "ann", node: kit.nodeId, transport: "websocket" });
  cable.cut();
  await expect.poll(() => steps.length).toBe(5);
  ann.disconnect();
  expect(steps.join(" ")).toBe(
    "disconnected connecting connected reconnecting connected disconnected",
  );
  await expect.poll(() => kit.io.sockets.sockets.size).toBe(0);
});

test("a WebSocket that fails once does not leave the client polling", async () => {
  const { cable, connect } = await startNode();
  let refusals = 0;
  cable.refuses = (head) => head.includes("transport=websocket") && refusals++ === 0;
  const ann = await connect("ann");
  await expect.poll(() => ann.state.get()).toMatchObject({ transport: "websocket" });
  expect(refusals).toBe(2);
});

test("a token source that fails is asked again, unless it says that it is final", async () => {
  const { client, connect, token } = await startNode();
  const flaky = vi.fn(() => token("ann")).mockRejectedValueOnce(new Error("network"));
  await connect("ann", { token: flaky });
  expect(flaky).toHaveBeenCalledTimes(2);

  const bob = client("bob", { token: () => Promise.reject(new KitError("forbidden", "Banned.")) });
  bob.connect();
  await reaches(bob, "closed");
  expect(bob.state.get()).toMatchObject({ error: { code: "forbidden", message: "Banned." } });
});

test("a refused token is replaced once, and a second refusal is final", async () => {
  const { client, connect, token } = await startNode();
  await connect("ann", { token: (stale) => token("ann", stale ? 600 : -600) });

  const source = vi.fn(() => "not a token");
  const bob = client("bob", { token: source });
  bob.connect();
  await expect(bob.publish("a", "number", 1)).rejects.toMatchObject({ code: "unauthenticated" });
  expect(bob.state.get().status).toBe("closed");
  expect(source).toHaveBeenCalledTimes(2);
});

test("a revoked user's client stops and says why", async () => {
  const { kit, connect } = await startNode();
  const ann = await connect("ann");
  await kit.revoke("ann");
  await reaches(ann, "closed");
  expect(ann.state.get()).toMatchObject({ error: { code: "revoked" } });
});

test("a client never carries on as another user", async () => {
  const { connect, token } = await startNode();
  const ann = await connect("ann", { token: (stale) => (stale ? token("bob") : token("ann", 1)) });
  await reaches(ann, "closed");
  expect(ann.state.get()).toMatchObject({
    error: { message: expect.stringMatching(/another user/) },
  });
});

test("tokens are renewed on the live connection by the server's clock", async () => {
  const { client, token, requests } = await startNode();
  const ann = client("ann", { token: () => token("ann", 2) });
  // Both sides share this process's clock, so the server's is moved in what the client hears.
  const hour = 3_600_000;
  ann.socket.onAny((event, welcome) => {
    if (event !== "welcome") return;
    welcome.now += hour;
    welcome.expiresAt += hour;
  });
  ann.connect();
  await reaches(ann, "connected");
  const { id } = ann.socket;
  await expect.poll(() => requests).toContain("refresh");
  expect(ann.socket.id).toBe(id);
});

test("a request carries the token, renews a stale one, and never leaves the server", async () => {
  const { client, token } = await startNode();
  const ann = client("ann", { token: (stale) => token("ann", stale ? 600 : -600) });
  expect(await ann.request("/api/who", { method: "POST", body: { a: 1 } })).toEqual([
    "ann",
    { a: 1 },
  ]);
  await expect(ann.request("/api/cluster")).rejects.toMatchObject({ code: "forbidden" });
  await expect(ann.request("api/who")).rejects.toMatchObject({ code: "invalid" });
});

test("MessagePack carries publishes, topics, commands and direct messages", async () => {
  const { kit, connect } = await startNode({}, msgpack);
  const ann = await connect("ann", { parser: msgpack });
  const { seen } = await read(ann, "a");
  ann.onDirect(({ data }) => seen.push(data));
  await ann.publish("a", "number", 1);
  await expect.poll(() => seen).toEqual([1]);
  await kit.send({ connection: ann.socket.id! }, "number", 2);
  await expect.poll(() => seen).toEqual([1, 2]);
  await ann.serve({ double: (number) => number * 2 });
  expect(await ann.command("ann", "double", 2)).toMatchObject({ result: 4 });
});

test("delays are spread, grow to a cap, and honour retryAfter", () => {
  const random = vi.spyOn(Math, "random").mockReturnValue(0.5);
  expect([0, 1, 2, 5000].map((failures) => backoff(failures))).toEqual([250, 500, 1000, 4000]);
  random.mockReturnValue(0);
  expect([backoff(3), backoff(3, 2)]).toEqual([0, 2000]);
  random.mockRestore();
});

test.each([undefined, "localhost:8080", "http://localhost/app"])("the url %s is refused", (url) => {
  expect(() => createClient({ url, token: "" })).toThrow("url must be an origin");
});
