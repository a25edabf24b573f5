import { expect, test, vi } from "vitest";
import { reaches, read, startNode } from "../../e2e/support/client/rig.js";
import { createSession } from "./index.js";

const accounts = { verify: (id: string) => ({ id }), find: (id: string) => ({ id }) };

/** Otter's client, on a session whose cookie is kept as a browser would. */
async function start() {
  const node = await startNode({}, { accounts });
  const send = fetch;
  let cookie = "";
  vi.spyOn(globalThis, "fetch").mockImplementation(async (url, init) => {
    const response = await send(url, { ...init, headers: { ...init?.headers, cookie } });
    cookie = response.headers.get("set-cookie")?.split(";")[0] ?? cookie;
    return response;
  });
  const session = createSession({ url: node.kit.url });
  const signIn = (user: string) => session.signIn(user, "password");
  await signIn("otter");
  const otter = await node.connect("otter", { token: session.token });
  const stored = async (topic: string) =>
    (await read(await node.connect("lynx"), topic, { last: 9 })).seen;
  return { ...node, session, signIn, otter, stored };
}

test.each(["sign-out", "revocation"])(
  "after a %s, the user's next sign-in brings the client back where it was",
  async (end) => {
    const { kit, session, signIn, otter, publishNumbers } = await start();
    const reader = await read(otter, "a");
    await (end === "sign-out" ? session.signOut() : kit.revoke("otter"));
    await reaches(otter, "closed");
    await publishNumbers("a", 1, 2);
    await signIn("otter");
    await reaches(otter, "connected");
    await otter.publish("a", "number", 3);
    await expect.poll(() => reader.seen).toEqual([1, 2, 3]);
  },
);

test("a client that was connected before anyone signed in starts with the sign-in", async () => {
  const { session, signIn, client } = await start();
  await session.signOut();
  const early = client("otter", { token: session.token });
  early.connect();
  await reaches(early, "closed");
  await signIn("otter");
  await reaches(early, "connected");
});

test.each([
  ["close", "closed"],
  ["disconnect", "disconnected"],
] as const)("after %s() a client waits for connect(), and then works", async (stop, status) => {
  const { session, signIn, otter } = await start();
  await session.signOut();
  await reaches(otter, "closed");
  otter[stop]();
  await signIn("otter");
  expect(otter.state.get().status).toBe(status);
  otter.connect();
  await reaches(otter, "connected");
});

test("a client that the server sent away stays away", async () => {
  const { kit, signIn, otter } = await start();
  kit.io.local.disconnectSockets();
  await reaches(otter, "closed");
  await signIn("otter");
  expect(otter.state.get().status).toBe("closed");
});

test("another user's sign-in closes the client at once, until its own user is back", async () => {
  const { signIn, otter, publishNumbers } = await start();
  const reader = await read(otter, "user:otter");
  await signIn("heron");
  expect(otter.state.get()).toMatchObject({ status: "closed", error: { code: "forbidden" } });
  await expect(otter.request("/api/who", { method: "POST" })).rejects.toThrow("another user");
  await publishNumbers("user:otter", 1, 1);
  await signIn("otter");
  await expect.poll(() => reader.seen).toEqual([1]);
});

test("what waits in a client is not sent in the next user's name", async () => {
  const { session, signIn, otter, stored } = await start();
  otter.disconnect();
  const waiting = Promise.allSettled([
    otter.publish("a", "number", 1),
    otter.command("lamp", "echo", 1),
  ]);
  await session.signOut();
  await signIn("heron");
  otter.connect();
  const refused = { reason: { code: "forbidden", field: "token" } };
  expect(await waiting).toMatchObject([refused, refused]);
  expect(await stored("a")).toEqual([]);
});

test("a client that was paused before it heard of the sign-out connects with the next sign-in", async () => {
  const { session, signIn, otter } = await start();
  otter.disconnect();
  await session.signOut();
  await signIn("otter");
  const statuses: string[] = [];
  otter.state.watch(({ status }) => statuses.push(status));
  otter.connect();
  await expect.poll(() => statuses).toEqual(["connecting", "connected"]);
});

test("a client that serves commands does so again after the next sign-in", async () => {
  const { kit, signIn, otter } = await start();
  await otter.serve({ echo: (args) => args });
  await kit.revoke("otter");
  await reaches(otter, "closed");
  await signIn("otter");
  expect(await otter.command("otter", "echo", 1, { ttl: 3 })).toMatchObject({ state: "done" });
});

test("after a revocation, connect() asks any token function for a new token", async () => {
  const { kit, connect } = await startNode();
  const otter = await connect("otter", {
    token: async () => (await kit.signToken({ id: "otter" })).token,
  });
  await kit.revoke("otter");
  await reaches(otter, "closed");
  otter.connect();
  await reaches(otter, "connected");
});
