import { expect } from "vitest";
import { refusal, test } from "../../../e2e/support/server/bed.js";

test("a connection ends when its token expires, unless it was renewed", async ({ bed }) => {
  await bed.node();
  const claims = { exp: Date.now() / 1000 + 3 };
  const [idle, renewing] = await Promise.all([1, 2].map(() => bed.connect("otter", { claims })));
  const { expiresAt } = await renewing.do("refresh", { token: await bed.token("otter") });
  expect(expiresAt).toBeGreaterThan(Date.now() + 500_000);
  await expect.poll(() => idle.socket.connected).toBe(false);
  expect(idle.heard.goodbye).toMatchObject([{ code: "token_expired" }]);
  expect(await renewing.ask("probe", {})).toEqual({ ok: true });
});

test("a renewal with a shorter token ends the connection sooner", async ({ bed }) => {
  await bed.node();
  const client = await bed.connect("otter");
  await client.do("refresh", { token: await bed.token("otter", { exp: Date.now() / 1000 + 1 }) });
  await expect.poll(() => client.heard.goodbye).toMatchObject([{ code: "token_expired" }]);
});

test("a renewal judges tags, topics and serving again, for the same user only", async ({ bed }) => {
  const node = await bed.node();
  const claims = { roles: ["admin", "device"], tags: { plan: "pro" } };
  const client = await bed.connect("lamp", { claims, topic: "staff" });
  await client.do("subscribe", { topic: "room:a" });
  await client.do("serve", {});
  expect(await client.ask("refresh", { token: await bed.token("heron") })).toMatchObject(
    refusal("forbidden"),
  );
  expect(await client.ask("refresh", { token: "x" })).toMatchObject(refusal("unauthenticated"));

  await client.do("refresh", { token: await bed.token("lamp", { tags: { plan: "free" } }) });
  expect(client.heard.unsubscribed.map(({ topic }) => topic).sort()).toEqual([
    "staff",
    "tag:plan:pro",
  ]);
  await node.command("lamp", "echo", 1, { wait: 0 });
  for (const topic of ["staff", "tag:plan:pro", "tag:plan:free", "room:a"])
    await node.publish(topic, "any", topic);
  await expect
    .poll(() => client.batches.flatMap(({ messages }) => messages.map(({ data }) => data)))
    .toEqual(["tag:plan:free", "room:a"]);
  expect(client.heard.command).toEqual([]);
});

test("revoking ends connections, streams and waits on every node, and all earlier tokens", async ({
  bed,
}) => {
  const [a, b] = [await bed.node(), await bed.node()];
  const [token, undated] = [await bed.token("otter"), await bed.token("otter", { iat: undefined })];
  const [otter, heron] = [
    await bed.connect("otter", { node: b }),
    await bed.connect("heron", { node: b }),
  ];
  const body = { destination: "lamp", command: "echo" };
  const waiting = bed.http("/api/commands", { node: b, token, body });
  const stream = await bed.fetch("/api/commands", {
    node: b,
    token,
    body,
    headers: { accept: "text/event-stream" },
  });

  expect(
    (await bed.http("/api/auth/revoke", { user: "heron", body: { user: "otter" } })).status,
  ).toBe(403);
  expect(
    (await bed.http("/api/auth/revoke", { node: a, token, body: { user: "otter" } })).status,
  ).toBe(204);
  expect(await stream.text()).toContain('"code":"revoked"');
  expect(await waiting).toMatchObject({ status: 401, body: refusal("revoked") });
  await expect.poll(() => otter.socket.connected).toBe(false);
  expect(otter.heard.goodbye).toMatchObject([{ code: "revoked", retry: false }]);
  for (const earlier of [token, undated]) {
    await expect(bed.open({ token: earlier }).welcome).rejects.toMatchObject({ code: "revoked" });
    expect((await bed.http("/api/history?topic=all", { token: earlier })).body).toMatchObject(
      refusal("revoked"),
    );
  }
  expect((await bed.connect("otter")).socket.connected).toBe(true);
  expect(heron.socket.connected).toBe(true);
});

test("a user is removed from a topic on every node", async ({ bed }) => {
  const [a, b] = [await bed.node(), await bed.node()];
  const otter = await bed.connect("otter", { node: b, topic: "room:a" });
  const heron = await bed.connect("heron", { node: b, topic: "room:a" });
  const body = { user: "otter", topic: "room:a" };
  expect((await bed.http("/api/unsubscribe", { user: "heron", body })).status).toBe(403);
  expect((await bed.http("/api/unsubscribe", { node: a, body })).status).toBe(204);
  await expect
    .poll(() => otter.heard.unsubscribed)
    .toMatchObject([{ topic: "room:a", ...refusal("forbidden") }]);
  await a.publish("room:a", "any", 1);
  await expect.poll(() => heron.data("room:a")).toEqual([1]);
  await otter.do("probe", {});
  expect(otter.data("room:a")).toEqual([]);
});

test("requests that wait for a slow rule neither delay a removal nor outlive a revocation", async ({
  bed,
}) => {
  const verdict = {};
  verdict.promise = new Promise((resolve) => (verdict.resolve = resolve));
  const node = await bed.node({
    access: { subscribe: () => true, publish: () => verdict.promise },
  });
  const client = await bed.connect("otter", { topic: "room:a" });
  await client.do("subscribe", { topic: "presence:room:a" });
  client.socket.emit("publish", { topic: "room:a", event: "any" });
  await client.do("probe", {});

  await node.unsubscribe("otter", "room:a");
  await expect
    .poll(() => client.heard.unsubscribed)
    .toMatchObject([{ topic: "room:a" }, { topic: "presence:room:a" }]);
  expect(await node.presence("room:a")).toMatchObject({ members: [{ connections: 0 }] });
  await node.revoke("otter");
  await expect.poll(() => client.socket.connected).toBe(false);
  verdict.resolve(true);
  expect((await bed.http("/api/history?topic=room:a")).body.messages).toEqual([]);
});

test("revoking ends a connection whose token came from a clock that is ahead", async ({ bed }) => {
  const node = await bed.node();
  const client = await bed.connect("otter", { claims: { iat: Date.now() / 1000 + 25 } });
  await node.revoke("otter");
  await expect.poll(() => client.heard.goodbye).toMatchObject([{ code: "revoked" }]);
});
