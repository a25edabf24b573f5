import { expect, test } from "../support/faults/fixtures.js";
import { ROOM } from "../support/faults/rig.js";
import { until } from "../support/faults/until.js";

test("a rolling restart under traffic loses no message and fails no publish", async ({
  startRig,
}) => {
  const rig = await startRig({ nodes: 3 });
  const readers = await rig.startTraffic();
  rig.traffic.addLane(rig.httpRoute(), [ROOM], 5);

  for (const node of rig.cluster.nodes) {
    const { exited } = node.child;
    await rig.cluster.restart(node);
    expect(await exited).toBe(0);
  }

  await rig.verify();
  // A socket's publish can cross its goodbye on the wire, and is then sent again on the next node.
  const failures = rig.traffic.failures.filter(
    ({ route, code }) => route === "http" || code !== "no_answer",
  );
  expect(failures).toEqual([]);
  for (const { goodbyes, welcomes } of readers) {
    expect(goodbyes[0]).toMatchObject({ code: "draining", retry: true });
    expect(welcomes).toBe(goodbyes.length + 1);
  }
});

test("the drain route moves clients off gradually, and lets a request finish", async ({
  startRig,
}) => {
  const rig = await startRig({ nodes: 1, env: { REBALANCE: "false" } });
  const { cluster } = rig;
  const [leaving] = cluster.nodes;
  const clients = await Promise.all(
    Array.from({ length: 60 }, (_, index) => rig.connect(`user-${index}`, { topics: [ROOM] })),
  );
  const times = [];
  for (const { socket } of clients) socket.on("goodbye", () => times.push(performance.now()));
  const staying = await cluster.addNode();
  const lamp = await rig.connect("lamp", { roles: ["device"], on: staying });
  await lamp.serve({ answers: false });
  const inFlight = rig.api(
    "/commands",
    { destination: "lamp", command: "echo", args: 1 },
    leaving.url,
  );
  await until("the command is delivered", () => lamp.commands.length > 0);
  rig.traffic.addLane(rig.httpRoute(), [ROOM]);

  const token = await cluster.token("admin", { roles: ["admin"] });
  const path = `/api/cluster/nodes/${leaving.id}/drain`;
  expect((await cluster.request(path, { token, method: "POST" })).status).toBe(202);
  await until("the first client is moved", () => times.length > 0);
  for (const path of ["/readyz", "/socket.io/?EIO=4&transport=polling"]) {
    expect((await cluster.request(path, { url: leaving.url })).status).toBe(503);
  }
  await until("all have moved", () => clients.every(({ node }) => node === staying.id));
  expect(times.at(-1) - times[0]).toBeGreaterThan(1500);

  await lamp.reply(lamp.commands[0].id, { result: "on" });
  expect((await inFlight).body).toMatchObject({ state: "done", result: "on" });
  expect(await leaving.child.exited).toBe(0);
  await rig.verify();
  expect(rig.traffic.failures).toEqual([]);
});
