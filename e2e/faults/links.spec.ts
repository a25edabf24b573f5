import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "../support/faults/fixtures.js";
import { Random } from "../support/faults/random.js";
import { QUICK_PINGS, ROOM } from "../support/faults/rig.js";
import { until } from "../support/faults/until.js";

test("links that drop at any moment leave no hole and no repeat", async ({ startRig }) => {
  const rig = await startRig({ env: QUICK_PINGS });
  const network = await rig.proxy(rig.cluster.httpUrl);
  const readers = await rig.startTraffic(network.url("http"));

  rig.traffic.addLane(rig.httpRoute(), [ROOM], 20);

  // Counted in bytes, the cuts fall into handshakes, upgrades, replays and acknowledgements alike.
  const random = new Random(1);
  for (let cuts = 0; cuts < 12; cuts++) await network.cutAfter(random.between(100, 15_000));

  await rig.verify();
  for (const reader of readers) expect(reader.welcomes).toBeGreaterThan(1);
});

for (const transport of ["websocket", "polling"]) {
  test(`a replay over ${transport} that is cut again and again goes on where it stopped`, async ({
    startRig,
  }) => {
    const rig = await startRig();
    const network = await rig.proxy(rig.cluster.httpUrl);
    const options = { topics: [ROOM], transports: [transport], url: network.url("http") };
    const reader = await rig.connect("reader", options);
    reader.leave();
    for (const topic of [ROOM, "user:reader"])
      await rig.publish(topic, 1000, { data: "x".repeat(3000) });
    rig.traffic.addLane(rig.httpRoute(), [ROOM, "user:reader"], 10);

    const random = new Random(2);
    reader.socket.connect();
    for (let cuts = 0; cuts < 8; cuts++) await network.cutAfter(random.between(200_000, 700_000));
    expect(rig.verdict().delivered).toBeGreaterThan(0);
    expect(rig.verdict().delivered).toBeLessThan(2000);

    await rig.verify();
  });

  test(`a ${transport} reader that stops is cut off, costs no memory, and then catches up`, async ({
    startRig,
  }) => {
    const MB = 1024 * 1024;
    const rig = await startRig({
      nodes: 1,
      env: { MAX_BUFFER_BYTES: String(MB), HISTORY_BYTES: String(100 * MB) },
      redisArgs: ["--appendonly", "no"],
    });
    const network = await rig.proxy(rig.cluster.httpUrl);
    const options = { topics: [ROOM], transports: [transport], url: network.url("http") };
    const stalled = await rig.connect("stalled", options);
    const healthy = await rig.connect("healthy", { topics: [ROOM] });
    const memory = async () => (await rig.api("/memory")).body;
    const cutOffs = () => rig.metric('kit_goodbyes_total{code="too_slow"}');
    const before = await memory();

    // Far more than the kernel's buffers on the way can take.
    network.hold();
    for (let round = 0; round < 4; round++) {
      for (let part = 0; part < 16; part++)
        await rig.publish(ROOM, 16, { data: "x".repeat(MB / 16) });
      await rig.caughtUp([healthy]);
      expect((await memory()) - before).toBeLessThan(16 * MB);
    }
    await until("the reader is cut off", cutOffs);

    // Its replay is many times the limit, and stalls for longer than it took to be cut off.
    network.release();
    await until("it is back", () => stalled.welcomes > 1);
    network.hold();
    await sleep(3000);
    network.release();

    await rig.verify();
    expect(await cutOffs()).toBe(1);
    expect([stalled.welcomes, healthy.welcomes]).toEqual([2, 1]);
  });
}

test("a client that was away for longer than history reaches gets a reset, in that topic alone", async ({
  startRig,
}) => {
  const rig = await startRig({ nodes: 1, env: { HISTORY_SIZE: "50" } });
  const reader = await rig.connect("reader", { topics: [ROOM, "room:full"] });
  await rig.publish(ROOM);
  await rig.publish("room:full");
  await rig.caughtUp();

  reader.leave();
  rig.expectLoss();
  await rig.publish(ROOM, 51);
  await rig.publish("room:full", 50);
  await reader.comeBack();

  expect(await rig.verify()).toMatchObject({ resets: 1 });
  expect(reader.resets(ROOM)).toBe(1);
});

test("behind a balancer with no stickiness, no session is ever unknown", async ({ startRig }) => {
  const rig = await startRig({ nodes: 3 });
  // A polling client opens a connection for each request, and each goes to the next node.
  const balancer = await rig.proxy(...rig.cluster.nodes.map(({ url }) => url));
  const readers = await rig.startTraffic(balancer.url("http"));
  await rig.traffic.flow(100);

  await rig.verify();
  expect(rig.traffic.failures).toEqual([]);
  expect(readers.map(({ welcomes }) => welcomes)).toEqual(Array(9).fill(1));
  const upgraded = readers.slice(6).map(({ socket }) => socket.io.engine.transport.name);
  expect(upgraded).toEqual(Array(3).fill("websocket"));
  expect(await rig.metric("kit_forwarded_requests_total")).toBeGreaterThan(20);
});
