import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "../support/faults/fixtures.js";
import { ROOM } from "../support/faults/rig.js";
import { socketRoute } from "../support/faults/traffic.js";
import { until } from "../support/faults/until.js";

const request = { topic: "room:unread", event: "numbered", data: null };

// For longer than a lease, which is the longest wait of a node. The soak keeps it away for 100 s.
test("while Redis is away nodes refuse quickly and idle, and then all resumes with no loss", async ({
  startRig,
}) => {
  const rig = await startRig();
  const { cluster } = rig;
  const readers = await rig.startTraffic();
  const running = [...cluster.nodes];
  const members = await rig.members(ROOM);

  await cluster.stopRedis();
  const outage = sleep(9000);
  const newcomer = await cluster.spawnNode();
  for (const route of [rig.httpRoute(), socketRoute(readers[0])]) {
    const start = performance.now();
    expect(await route.send([request])).toMatchObject({ error: { code: "unavailable" } });
    expect(performance.now() - start).toBeLessThan(5000);
  }
  await until("the newcomer listens", () => newcomer.child.lines.join().includes("listening"));
  for (const { url } of cluster.nodes) {
    expect((await cluster.request("/readyz", { url })).status).toBe(503);
    expect((await cluster.request("/healthz", { url })).status).toBe(200);
  }
  const cpuBefore = await rig.metric("process_cpu_seconds_total");
  await Promise.all([outage, sleep(3000)]);
  // Three nodes that spin would take all the processor that there is.
  expect((await rig.metric("process_cpu_seconds_total")) - cpuBefore).toBeLessThan(1.5);

  await cluster.restartRedis();
  await cluster.ready();
  await rig.connect("latecomer", { topics: ["room:late"], on: newcomer });
  await rig.publish("room:late");
  await rig.traffic.flow();

  await rig.verify();
  expect(running.map((node) => node.running)).toEqual([true, true]);
  expect(readers.map(({ welcomes }) => welcomes)).toEqual(Array(6).fill(1));
  // Every lease ran out, and yet nobody was taken for dead.
  expect(await rig.members(ROOM)).toEqual(members);
  const { body: changes } = await rig.api(`/history?topic=presence:${ROOM}`);
  expect(changes.messages.map(({ event }) => event)).toEqual(Array(6).fill("join"));
});

test("Redis killed under traffic comes back from its append-only file with no loss and no reset", async ({
  startRig,
}) => {
  const rig = await startRig();
  await rig.startTraffic();
  // With no pause, so that some publish is always between its storing and its answer.
  rig.traffic.addLane(rig.httpRoute(), [ROOM], 0);

  for (let kills = 0; kills < 3; kills++) {
    await rig.cluster.restartRedis();
    await rig.traffic.flow(60);
  }

  expect(await rig.verify()).toMatchObject({ resets: 0 });
});

test("links to Redis that go silent are mended within 10 s", async ({ startRig }) => {
  const rig = await startRig({ nodes: 0 });
  const [whole, deaf, mute] = await Promise.all([1, 2, 3].map(() => rig.addProxiedNode()));
  const readers = await rig.startTraffic();

  expect(whole.link.silence()).toBe(4);
  expect(deaf.link.silence(/xread/i)).toBe(2);
  expect(mute.link.silence(/evalsha/i)).toBe(1);
  const start = performance.now();
  await Promise.all(rig.cluster.nodes.map(({ url }) => rig.publish(ROOM, 1, { url })));
  await rig.caughtUp();
  expect(performance.now() - start).toBeLessThan(10_000);

  await until("even the idle link is replaced", () => whole.link.opened >= 8);
  await rig.verify();
  expect(readers.map(({ welcomes }) => welcomes)).toEqual(Array(9).fill(1));
});
