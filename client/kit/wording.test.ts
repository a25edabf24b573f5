// This client goes by codes and fields. Released ones match words, which the server therefore keeps.

import { expect, test, vi } from "vitest";
import { startNode, type TestClient } from "../../e2e/support/client/rig.js";
import { KitError } from "./index.js";

/** Changes every refusal on its way to the client. */
function alter(client: TestClient, change: object) {
  const ask = client.socket.emitWithAck;
  vi.spyOn(client.socket, "emitWithAck").mockImplementation(async (event, request) => {
    const answer = await ask.call(client.socket, event, request);
    return answer.ok ? answer : { ok: false, error: { ...answer.error, ...change } };
  });
}

/** A client whose second token has these claims. Its user is the claim `as`, so `sub` says nothing. */
async function renewWith(claims: object) {
  function identify(_user: unknown, { claims }: any) {
    if (claims.banned) throw new KitError("forbidden", "Ask another user to let you in.");
    return { id: claims.as };
  }
  function prepare({ app }: any) {
    app.get("/api/picky", () => Promise.reject(new KitError("token_expired", "Get a new one.")));
  }
  const { bed, connect } = await startNode({}, { identify, prepare });
  return connect("otter", {
    token: (stale) => bed.token("shared", { as: "otter", ...(stale && claims) }),
  });
}

test("the server keeps the words that released clients match", async () => {
  const { connect, rules, token } = await startNode();
  const { socket } = await connect("otter");
  rules.broken.add("gone");
  const failed = await socket.emitWithAck("publish", [{ topic: "gone", event: "number", data: 1 }]);
  expect(failed.error.code).toBe("unavailable");
  expect(failed.error.message).toContain("access.publish");
  const refused = await socket.emitWithAck("refresh", { token: await token("heron") });
  expect(refused.error.code).toBe("forbidden");
  expect(refused.error.message).toContain("another user");
});

test.each([
  ["a rule that failed, in other words", { message: "Später." }, "was not stored"],
  ["a node that does not say what it stored", { stored: undefined }, "may have been stored"],
])("after %s, a publish claims only what is known", async (_what, change, outcome) => {
  const { connect, rules } = await startNode();
  const otter = await connect("otter");
  alter(otter, change);
  rules.broken.add("gone");
  await expect(otter.publish("gone", "number", 1, { timeout: 0.9 })).rejects.toThrow(outcome);
});

test.each(["token", undefined])(
  "another user's token closes the client in any words, with the field %s",
  async (field) => {
    const otter = await renewWith({ as: "heron" });
    alter(otter, { message: "Nein.", field });
    await expect(otter.request("/api/picky")).rejects.toMatchObject({ code: "forbidden" });
    expect(otter.state.get()).toMatchObject({ status: "closed", error: { field: "token" } });
  },
);

test.each(["connected", "disconnected"])(
  "while %s, the app's own refusal of a token is not taken for a change of user",
  async (status) => {
    const otter = await renewWith({ banned: true });
    if (status === "disconnected") otter.disconnect();
    await expect(otter.request("/api/picky")).rejects.toThrow("let you in");
    expect(otter.state.get().status).toBe(status);
  },
);
