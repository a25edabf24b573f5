import { expect } from "vitest";
import { range, test } from "../../../e2e/support/server/bed.js";

function record(node, name) {
  const heard = [];
  node.clusterEvents.on(name, (data, source) => heard.push({ ...data, ...source }));
  return heard;
}

test("every node hears each event once and in order, whatever other listeners throw", async ({
  bed,
}) => {
  const [a, b] = [await bed.node(), await bed.node()];
  b.clusterEvents.on("changed", () => JSON.parse("{"));
  b.clusterEvents.on("changed", () => Promise.reject(new Error("no")));
  const heard = [record(a, "changed"), record(b, "changed")];
  await b.clusterEvents.emit("changed", { n: -1 }, { local: true });
  await Promise.all(range(20).map((n) => a.clusterEvents.emit("changed", { n })));

  const sent = range(20).map((n) => ({ n, node: a.nodeId }));
  await expect.poll(() => heard).toEqual([sent, [{ n: -1, node: b.nodeId }, ...sent]]);
  await expect(a.clusterEvents.emit("changed", { n: "1" })).rejects.toMatchObject({
    code: "invalid",
  });
  expect(() => a.clusterEvents.on("other", () => {})).toThrow(/not declared/);
});

test("nodes joining and leaving are events", async ({ bed }) => {
  const a = await bed.node();
  const [joined, left] = [record(a, "node:joined"), record(a, "node:left")];
  const b = await bed.node({ env: { NODE_ID: "b" } });
  await bed.connect("otter", { node: b });
  await expect
    .poll(() => a.nodes())
    .toContainEqual({ id: "b", url: b.url, state: "ready", connections: 1 });
  expect((await bed.http("/api/cluster/nodes/b/drain", { method: "POST" })).status).toBe(403);
  const admin = { user: "admin", claims: { roles: "admin" }, method: "POST" };
  expect((await bed.http("/api/cluster/nodes/b/drain", admin)).status).toBe(202);
  await b.closed;
  await expect.poll(() => left).toMatchObject([{ id: "b" }]);
  expect(joined.filter(({ id }) => id === "b")).toHaveLength(1);
  expect((await a.nodes()).map(({ id }) => id)).toEqual([a.nodeId]);
});

test("at most 10,000 events wait for Redis, and the next says that it was not sent", async ({
  bed,
}) => {
  const { clusterEvents: events } = await bed.node();
  const [first] = range(10_000).map((n) => events.emit("changed", { n }).catch(() => "stopped"));
  await expect(events.emit("changed", { n: -1 })).rejects.toThrow("This one was not sent");
  expect(await first).toBeUndefined();
});
