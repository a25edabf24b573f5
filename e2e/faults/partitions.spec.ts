import { expect, test } from "../support/faults/fixtures.js";
import { Partitions } from "../support/faults/partitions.js";
import { ask } from "../support/faults/redis.js";
import { socketRoute } from "../support/faults/traffic.js";
import { until } from "../support/faults/until.js";

const HOME = 0;
const LANE_PAUSE_MS = 200;

/** A room in each of 16 partitions, a reader of them all on each node, and a device. */
async function startPartitioned(startRig, { replicas = false, nodes = 2 } = {}) {
  const rig = await startRig({
    nodes,
    redisCluster: { replicas },
    env: { REDIS_PARTITIONS: "16" },
  });
  const partitions = await Partitions.of(rig.cluster);
  const rooms = partitions.rooms();
  const readers = [];
  for (const on of rig.cluster.nodes) {
    readers.push(await rig.connect(`reader-${readers.length}`, { topics: rooms, on }));
  }
  await (await rig.connect("lamp", { roles: ["device"] })).serve({ answers: true });

  const routes = [rig.httpRoute(), ...readers.map(socketRoute)];
  // A lane for each, because a lane waits while its topic's master is away.
  for (const [index, topic] of [...rooms, "all", "user:reader-0"].entries()) {
    rig.traffic.addLane(routes[index % routes.length], [topic], LANE_PAUSE_MS);
  }

  /** Publishes to these topics by every route, and waits until every reader has it all. */
  async function deliver(topics = rooms) {
    const sends = topics.flatMap((topic) => routes.map((to) => rig.traffic.publish(to, [topic])));
    const due = topics.map((topic) => [topic, rig.traffic.sent.get(topic).slice(-routes.length)]);
    let acknowledged = false;
    void Promise.all(sends).then(() => (acknowledged = true));
    await until("every route has published", () => acknowledged);
    const has = (reader, topic, { id, at }) =>
      reader.ids(topic).includes(id) ||
      reader.heard.get(topic).some((batch) => batch.reset && batch.at > at);
    await until("every reader has those messages", () =>
      due.every(([topic, sent]) =>
        readers.every((reader) => sent.every((one) => has(reader, topic, one))),
      ),
    );
  }

  /** The checker's verdict, once presence and a command have been seen to work. */
  async function verify() {
    await deliver();
    const everyone = Object.fromEntries(readers.map(({ user }) => [user, 1]));
    for (const room of rooms) await expect.poll(() => rig.members(room)).toEqual(everyone);
    const command = { destination: "lamp", command: "echo", args: [] };
    expect((await rig.api("/commands", command)).body).toMatchObject({ state: "done", result: [] });
    return rig.verify();
  }

  /** The master of partition 0, and the one that REDIS_URL names, by which nodes find the rest. */
  async function masters() {
    const [home, seed] = [await partitions.masterOf(HOME), partitions.redis.members[0]];
    expect(home).not.toBe(seed);
    return [home, seed];
  }

  await deliver();
  return { rig, partitions, rooms, readers, deliver, verify, masters };
}

test("replicas take over from killed masters, and one that lagged resets only its own topics", async ({
  startRig,
}) => {
  const { rig, partitions, rooms, readers, deliver, verify, masters } = await startPartitioned(
    startRig,
    { replicas: true },
  );
  const [home, other] = await masters();

  // Replication is asynchronous, so even a replica that follows may lack the last write.
  rig.expectLoss(await partitions.topicsOn(home));
  await partitions.failOver(home);
  await deliver();
  await rig.caughtUp();

  const isRolledBack = await partitions.topicsOn(other);
  await partitions.stallReplica(other);
  await deliver();
  rig.expectLoss(isRolledBack);
  await partitions.failOver(other);

  await verify();
  for (const room of rooms.filter(isRolledBack)) {
    expect(readers.map((reader) => reader.resets(room))).toEqual([1, 1]);
  }
  expect(readers.map(({ welcomes }) => welcomes)).toEqual([1, 1]);
});

test(
  "slots move to a new master with no reset, partition 0's among them",
  { tag: "@slow" },
  async ({ startRig }) => {
    const { partitions, readers, verify } = await startPartitioned(startRig);
    const sizes = await Promise.all(
      partitions.redis.members.map(({ port }) => ask<number>(port, "dbsize")),
    );
    expect(Math.max(...sizes)).toBeLessThan(0.45 * sizes.reduce((sum, keys) => sum + keys));

    const added = await partitions.addMaster();
    await partitions.move(HOME, added);

    expect(await partitions.on(added)).toContain(HOME);
    expect((await partitions.on(added)).length).toBeGreaterThan(1);
    expect(await verify()).toMatchObject({ resets: 0 });
    expect(readers.map(({ welcomes }) => welcomes)).toEqual([1, 1]);
  },
);

test("while any one master is down, the others' topics carry on, even past a node's death", async ({
  startRig,
}) => {
  const { rig, partitions, rooms, readers, deliver, verify, masters } = await startPartitioned(
    startRig,
    { nodes: 3 },
  );

  for (const master of await masters()) {
    await test.step(`${master.name} is down`, async () => {
      const isDown = await partitions.topicsOn(master);
      const others = rooms.filter((room) => !isDown(room));
      await master.server.child.stop("SIGKILL");
      await deliver(others);

      const [refusal, revocation] = await Promise.all([
        rig.httpRoute().send([{ topic: rooms.find(isDown), event: "numbered", data: null }]),
        rig.api("/auth/revoke", { user: "stranger" }),
      ]);
      expect(refusal).toMatchObject({ error: { code: "unavailable" } });
      expect(revocation.body).toMatchObject({ error: { code: "unavailable" } });

      await rig.cluster.kill(readers[0].node);
      await deliver(others);

      await partitions.redis.restart(master);
      await deliver();
    });
  }

  expect(await verify()).toMatchObject({ resets: 0 });
});

test("a master that loses its data resets its own topics and no others", async ({ startRig }) => {
  const { rig, partitions, rooms, readers, deliver, verify, masters } =
    await startPartitioned(startRig);

  const lost = [];
  for (const master of await masters()) {
    const isLost = await partitions.topicsOn(master);
    lost.push(...rooms.filter(isLost));
    rig.expectLoss(isLost);
    await ask(master.port, "flushall");
    await deliver();
  }

  await verify();
  for (const reader of readers) {
    const expected = rooms.map((room) => (lost.includes(room) ? 1 : 0));
    expect(rooms.map((room) => reader.resets(room))).toEqual(expected);
  }
});
