import { expect, test } from "vitest";
import { reaches, startNode } from "../../e2e/support/client/rig.js";

const WHO = ["/api/who", { method: "POST" }] as const;
const OTHER_USER = { code: "forbidden", message: expect.stringContaining("another user") };

/** The user is the claim `as`, so that `sub` says nothing. */
const byClaim = { identify: (_user: unknown, { claims }: any) => ({ id: claims.as }) };

test.each(["sub", "as"])("a renewal with another %s closes the client at once", async (claim) => {
  const { bed, connect } = await startNode({}, claim === "as" ? byClaim : {});
  const exp = Date.now() / 1000 + 4;
  const otter = await connect("otter", {
    token: (stale) => bed.token("otter", stale ? { [claim]: "heron" } : { [claim]: "otter", exp }),
  });
  const states: unknown[] = [];
  otter.state.watch((state) => states.push(state));
  await expect.poll(() => states).toMatchObject([{ status: "closed", error: OTHER_USER }]);
  await expect(otter.request(...WHO)).rejects.toMatchObject(OTHER_USER);
});

test.each(["connected", "disconnected", "never connected"])(
  "a request of a client that is %s is never made as another user",
  async (state) => {
    const { client, token, kit } = await startNode({}, { prepare: refuseOnce });
    const otter = client("otter", { token: (stale) => token(stale ? "heron" : "otter") });
    if (state !== "never connected") {
      otter.connect();
      await reaches(otter, "connected");
    }
    if (state === "disconnected") otter.disconnect();
    await expect(otter.request("/api/picky")).rejects.toMatchObject(OTHER_USER);
    expect(otter.state.get()).toMatchObject({ status: "closed", error: OTHER_USER });
    expect(kit.app.locals.users).toEqual(["otter"]);
  },
);

test.each([
  ["connected", "heron", ["otter"]],
  ["connected", "otter", ["otter", "otter"]],
  ["disconnected", "heron", ["otter"]],
  ["disconnected", "otter", ["otter", "otter"]],
])("while %s, the server tells whether a changed token is %s's", async (state, next, users) => {
  const { bed, connect, kit } = await startNode({}, { ...byClaim, prepare: refuseOnce });
  const otter = await connect("otter", {
    token: (stale) => bed.token("shared", stale ? { as: next, name: "New" } : { as: "otter" }),
  });
  if (state === "disconnected") otter.disconnect();
  await Promise.allSettled([otter.request("/api/picky")]);
  expect(kit.app.locals.users).toEqual(users);
  expect(otter.state.get().status).toBe(next === "otter" ? state : "closed");
});

test("a token function that caches until nearly the end causes no drop", async () => {
  const { connect, token, requests } = await startNode();
  const [cached, freshAt] = [await token("otter", 6), Date.now() + 4000];
  const otter = await connect("otter", {
    token: () => (Date.now() < freshAt ? cached : token("otter")),
  });
  const { id } = otter.socket;
  await expect.poll(() => requests).toEqual(["refresh"]);
  expect(otter.socket.id).toBe(id);
});

test("a token function that gives nothing closes the client", async () => {
  const { client } = await startNode();
  const otter = client("otter", { token: async () => null });
  otter.connect();
  await expect
    .poll(otter.state.get)
    .toMatchObject({ status: "closed", error: { code: "unauthenticated" } });
});

/** A route that notes its users, and makes the first get another token. */
function refuseOnce({ app, requireUser }: any) {
  app.locals.users = [];
  app.get("/api/picky", requireUser(), (request: any, response: any) => {
    if (app.locals.users.push(request.user.id) > 1) return response.json({});
    response.status(401).json({ error: { code: "token_expired", message: "Get a new one." } });
  });
}
