import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "../support/faults/fixtures.js";
import { until } from "../support/faults/until.js";

/** socket.io-client's own patience. */
const DEFAULTS = { reconnectionDelay: 1000, reconnectionDelayMax: 5000, timeout: 20_000 };

async function connectCrowd(rig, size, options = {}) {
  const crowd = [];
  while (crowd.length < size) {
    const users = Array.from(
      { length: Math.min(100, size) },
      (_, index) => `user-${crowd.length + index}`,
    );
    crowd.push(...(await Promise.all(users.map((user) => rig.connect(user, options)))));
  }
  return crowd;
}

const movesOf = (crowd) => crowd.reduce((sum, { goodbyes }) => sum + goodbyes.length, 0);

test(
  "a third node gets its share of 3,000 clients within 60 s, and then all stay put",
  { tag: "@slow" },
  async ({ startRig }) => {
    test.setTimeout(180_000);
    const rig = await startRig();
    const crowd = await connectCrowd(rig, 3000, DEFAULTS);
    const topics = crowd.map(({ user }) => `user:${user}`);
    rig.traffic.addLane(rig.httpRoute(), topics);
    rig.traffic.addLane(rig.httpRoute(), ["all"], 3000);
    const isEven = () =>
      rig.cluster.nodes.every(
        ({ id }) => Math.abs(crowd.filter(({ node }) => node === id).length - 1000) <= 100,
      );

    await rig.cluster.addNode();
    const firstMs = await until("a hundred have moved", () => movesOf(crowd) >= 100);
    expect(movesOf(crowd), "they move gradually").toBeLessThan(600);
    await until("each node is within 10% of the mean", isEven, 60_000 - firstMs);

    // Longer than a node rests and deliberates between two rounds of shedding.
    let [moves, stillSince] = [0, 0];
    const isStill = () => {
      if (movesOf(crowd) > moves) [moves, stillSince] = [movesOf(crowd), performance.now()];
      return performance.now() - stillSince > 14_000;
    };
    await until("nobody has moved for 14 s", isStill, 45_000);
    expect(isEven()).toBe(true);
    expect(moves).toBeLessThanOrEqual(1500);
    await rig.verify();
  },
);

test(
  "2,000 clients that return at once are paced, and each reads only its own topics",
  { tag: "@slow" },
  async ({ startRig }) => {
    test.setTimeout(180_000);
    const rig = await startRig({ env: { REBALANCE: "false", DRAIN_SECONDS: "0" } });
    const { cluster } = rig;
    const crowd = await connectCrowd(rig, 2000, DEFAULTS);
    for (const client of crowd) client.leave();
    for (const half of [crowd.slice(0, 1000), crowd.slice(1000)]) {
      await rig.traffic.publish(
        rig.httpRoute(),
        half.map(({ user }) => `user:${user}`),
      );
      for (let part = 0; part < 3; part++) await rig.publish("room:others", 1000);
    }
    // A limit that even a slow machine reaches. The room for all comes with a third node.
    const env = { MAX_HANDSHAKES_PER_SECOND: "20" };
    await Promise.all(cluster.nodes.map((node) => cluster.restart(node, env)));

    const refusals = new Set();
    for (const { socket } of crowd) {
      socket.on("connect_error", () => refusals.add(socket.active ? "passing" : "final")).connect();
    }
    await until("one is refused", () => refusals.size > 0);
    await cluster.addNode();
    await until("all are back", () => crowd.every(({ node }) => node), 90_000);

    expect(refusals).toEqual(new Set(["passing"]));
    expect(await rig.metric('kit_refusals_total{code="unavailable"}')).toBeGreaterThan(0);
    expect(await rig.metric("kit_replayed_messages_total")).toBe(2000);
    expect(await rig.metric("kit_history_reads_total")).toBeLessThan(2000 * 2.5);
    await rig.verify();
  },
);

test(
  "a node stops shedding if its clients keep coming back, and never starts if told not to",
  { tag: "@slow" },
  async ({ startRig }) => {
    const rig = await startRig();
    const [crowded] = rig.cluster.nodes;
    const content = await rig.cluster.addNode({ REBALANCE: "false" });
    // Each crowd has a balancer that knows one node only.
    const crowd = await connectCrowd(rig, 100, { url: crowded.url });
    const others = await connectCrowd(rig, 100, { url: content.url });
    rig.traffic.addLane(rig.httpRoute(), ["all"], 200);

    await until("it gives up", () => crowded.child.lines.join().includes("rebalancing paused"));
    await until("all are back", () => crowd.every(({ node }) => node));
    const moves = movesOf(crowd);
    expect(moves).toBeGreaterThan(0);
    expect(moves).toBeLessThan(30);
    // A node that had only rested would have begun again by now.
    await sleep(9000);

    expect([movesOf(crowd), movesOf(others)]).toEqual([moves, 0]);
    await rig.verify();
  },
);
