import { expect, test } from "../../testing/index.js";

function tally(clients) {
  const counts = {};
  for (const { welcome } of clients) counts[welcome.node] = (counts[welcome.node] ?? 0) + 1;
  return counts;
}

/** The nodes that answer a round of polling handshakes. A frozen one would hang it. */
async function answering(cluster) {
  const nodes = new Set();
  for (let i = 0; i < 6; i++) {
    const { body } = await cluster.request("/socket.io/?EIO=4&transport=polling");
    nodes.add(/"sid":"([^"]+)\./.exec(body)?.[1]);
  }
  return [...nodes].sort();
}

test(
  "sixty polling clients from one address spread evenly, and keep their sessions when a node joins",
  { tag: "@slow" },
  async ({ startCluster }) => {
    const cluster = await startCluster({ nodes: 3, env: { REBALANCE: "false" } });
    const clients = await Promise.all(
      Array.from({ length: 60 }, (_, i) =>
        cluster.connect(`user-${i}`, { transports: ["polling"] }),
      ),
    );
    expect(tally(clients)).toEqual({ "node-1": 20, "node-2": 20, "node-3": 20 });

    const drops = [];
    const heard = clients.map(({ socket }) => {
      const numbers = [];
      socket.on("disconnect", (reason) => drops.push(reason));
      socket.on("messages", ({ messages }) => numbers.push(...messages.map(({ seq }) => seq)));
      return numbers;
    });
    const sent = [];
    const publish = async () =>
      sent.push((await cluster.publish("all", "notice", { text: "" })).seq);

    await publish();
    await cluster.addNode();
    await publish();
    await Promise.all(
      clients.map(({ socket }) => socket.emitWithAck("subscribe", { topic: "room:a" })),
    );
    await publish();

    await expect.poll(() => heard).toEqual(clients.map(() => sent));
    expect(drops).toEqual([]);
    // Nodes would hide a wrong route by forwarding it.
    for (const { url } of cluster.nodes) {
      expect((await cluster.request("/metrics", { url })).body).toMatch(
        /^kit_forwarded_requests_total 0$/m,
      );
    }
  },
);

test("a new node gets traffic within 5 s, and a frozen or dead one none after 10 s", async ({
  cluster,
}) => {
  const added = await cluster.spawnNode();
  await added.ready();
  await expect
    .poll(() => answering(cluster), { timeout: 5000, intervals: [100] })
    .toContain(added.id);

  cluster.freeze("node-1");
  await cluster.kill("node-2");
  const routed = () => cluster.nodes.filter((node) => cluster.isRouted(node)).map(({ id }) => id);
  await expect.poll(routed, { timeout: 10_000, intervals: [50] }).toEqual([added.id]);
  expect(await answering(cluster)).toEqual([added.id]);

  cluster.thaw("node-1");
  await expect.poll(() => answering(cluster)).toEqual(["node-1", added.id]);
});

test("while Redis is away, nginx keeps its nodes", async ({ cluster }) => {
  await cluster.stopRedis();
  await expect.poll(() => cluster.log.join("\n")).toContain("Keeping the last list of nodes");
  expect((await cluster.request("/")).status).toBe(200);

  await cluster.restartRedis();
  await cluster.ready();
  await expect.poll(() => answering(cluster)).toEqual(["node-1", "node-2"]);
});

test("a second live node with one NODE_ID is an error, but a quick restart is not", async ({
  startCluster,
}) => {
  const cluster = await startCluster({ nodes: 1 });
  await cluster.kill("node-1");
  await cluster.restart("node-1");

  const twin = await cluster.spawnNode({ NODE_ID: "node-1" });
  expect(await twin.child.exited).toBe(78);
  expect(twin.child.lines.join("\n")).toContain("NODE_ID");
  expect(await answering(cluster)).toEqual(["node-1"]);
});
