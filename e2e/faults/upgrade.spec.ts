import { expect } from "../../testing/index.js";
import { hasReleases } from "../support/faults/builds.js";
import { ask } from "../support/faults/redis.js";
import {
  CURRENT,
  RELEASE_1,
  RELEASE_2,
  startInProcess,
  test,
  withRelease1Worker,
} from "../support/faults/release.js";
import { QUICK_PINGS, ROOM } from "../support/faults/rig.js";

const env = { ...QUICK_PINGS, DRAIN_SECONDS: "1", REBALANCE: "false" };
const device = { roles: ["device"] };
const codes = ({ goodbyes }) => goodbyes.map(({ code }) => code);

/** Only this release keeps a feed for each node, which shows what the nodes really run. */
async function expectFeeds({ cluster }, count) {
  const feeds = () => ask(cluster.redis.port, "keys", "{app}:feed:*");
  await expect.poll(feeds).toHaveLength(count);
}

async function command(rig, destination, args, url) {
  const { body } = await rig.api("/commands", { destination, command: "echo", args, wait: 0 }, url);
  return async () => (await rig.api(`/commands/${body.id}`, undefined, url)).body;
}

async function revoke(rig, client, url) {
  expect((await rig.api("/auth/revoke", { user: client.user }, url)).status).toBe(204);
  await expect.poll(() => codes(client)).toEqual(["revoked"]);
  rig.dismiss(client);
}

/** All that one node can do to a connection on another. */
async function expectToReach(rig, from, to, user) {
  const topic = `room:${user}`;
  const watcher = await rig.connect(`${user}-watcher`, { url: from.url, topics: [topic] });
  const changes = [];
  watcher.socket.on("messages", (batch) => {
    if (batch.topic === `presence:${topic}`) changes.push(...batch.messages);
  });
  await watcher.socket.emitWithAck("subscribe", { topic: `presence:${topic}` });
  const client = await rig.connect(user, { ...device, url: to.url, topics: [topic] });
  const members = () => Promise.all([from, to].map(({ url }) => rig.members(topic, url)));
  const both = { [watcher.user]: 1, [user]: 1 };
  await expect.poll(members).toEqual([both, both]);
  await expect.poll(() => changes.map(({ data }) => data.user)).toContain(user);
  // The checker knows only numbered messages.
  rig.dismiss(watcher);

  await client.serve({ answers: true });
  const order = { destination: user, command: "echo", args: user, wait: 10 };
  const { body: status } = await rig.api("/commands", order, from.url);
  expect(status).toMatchObject({ state: "done", result: user });

  const direct = [];
  client.socket.on("direct", ({ data }) => direct.push(data));
  const { body } = await rig.api(`/users/${user}/connections`, undefined, from.url);
  expect(body.connections).toMatchObject([{ node: to.id }]);
  const message = { to: { connection: body.connections[0].id }, event: "numbered", data: user };
  await rig.api("/send", message, from.url);
  await expect.poll(() => direct).toEqual([user]);

  await rig.api("/events", [user], from.url);
  const events = async () => (await rig.api("/events", undefined, to.url)).body;
  await expect.poll(events).toContainEqual({ name: "numbered", data: user, node: from.id });

  await revoke(rig, client, from.url);
  await expect.poll(async () => (await members()).map((all) => all[user] ?? 0)).toEqual([0, 0]);
  expect([client.commands.length, direct.length]).toEqual([1, 1]);
}

/** Brings forward the moment at which new nodes stop writing for release 1. */
async function quietSharedStream({ cluster, traffic }) {
  const { port } = cluster.redis;
  const newest = () => ask(port, "xrevrange", "{app}:stream", "+", "-", "count", 1);
  // Whatever of release 1's is still to be relayed would put that moment off again.
  await traffic.flow(5);
  await ask(port, "hset", "{app}:meta", "sharedUntil", 0);
  const before = await newest();
  await traffic.flow(10);
  expect(await newest()).toEqual(before);
}

async function publishByOldWorker(rig, readers) {
  await withRelease1Worker(rig.cluster, async (route) => {
    for (const { user } of readers) await rig.traffic.publish(route, [ROOM, `user:${user}`]);
    // No later message can give away a hole in this topic.
    await rig.traffic.publish(route, ["room:worker"]);
  });
  await rig.caughtUp();
}

function registerTests() {
  test(
    "release 1 is replaced node by node, with no loss and no reset",
    { tag: "@slow" },
    async ({ startRelease }) => {
      const rig = await startRelease(RELEASE_1, { env });
      const { cluster, traffic } = rig;
      const [first, second] = cluster.nodes;
      const topics = ["room:kept", "room:empty", "room:filled-later"];
      await rig.publish("room:kept", 3);
      const away = await rig.connect("away", { topics });
      await expect.poll(() => Object.keys(away.cursors)).toEqual(expect.arrayContaining(topics));
      away.leave();
      await rig.publish("room:kept", 3);
      const queued = await command(rig, "lamp", "queued");
      const revoked = await rig.connect("revoked");
      await revoke(rig, revoked);
      const readers = await rig.startTraffic();
      const present = Object.fromEntries(readers.map(({ user }) => [user, 1]));
      for (const { url } of cluster.nodes) traffic.addLane(rig.httpRoute(url), [ROOM]);
      await expectFeeds(rig, 0);

      await cluster.restart(first, CURRENT);
      await expectFeeds(rig, 1);
      // The drain has moved every reader to the old node.
      for (const { id, url } of cluster.nodes) {
        readers.push(await rig.connect(id, { url, topics: [ROOM] }));
        present[id] = 1;
      }
      await traffic.flow();
      await rig.publish("room:filled-later", 2, { url: second.url });
      await expectToReach(rig, first, second, "on-old");
      await expectToReach(rig, second, first, "on-new");
      for (const { url } of cluster.nodes) {
        await expect.poll(() => rig.members(ROOM, url)).toEqual(present);
      }
      await rig.caughtUp(readers);

      await cluster.restart(second, CURRENT);
      await expectFeeds(rig, 2);
      await traffic.flow();
      await rig.publish("room:filled-later", 2);
      await away.resume();
      await expect.poll(() => away.ids("room:filled-later")).toHaveLength(4);
      await rig.publish("room:empty");

      const lamp = await rig.connect("lamp", device);
      await lamp.serve({ answers: true });
      await expect.poll(queued).toMatchObject({ state: "done", result: "queued" });
      const refusals = [];
      revoked.socket.on("connect_error", ({ data }) => refusals.push(data?.code)).connect();
      await expect.poll(() => refusals).toEqual(["revoked"]);
      await expect.poll(() => rig.members(ROOM)).toEqual(present);

      expect(await rig.verify()).toMatchObject({ lost: 0, repeated: 0, resets: 0 });
    },
  );

  test(
    "after an upgrade, release 1's workers still publish, and a node can be rolled back",
    { tag: "@slow" },
    async ({ startRelease }) => {
      const rig = await startRelease(RELEASE_1, { env });
      const { cluster, traffic } = rig;
      const [first, second] = cluster.nodes;
      const readers = await rig.startTraffic();
      for (const node of cluster.nodes) await cluster.restart(node, CURRENT);
      await expectFeeds(rig, 2);
      for (const { id, url } of cluster.nodes) {
        readers.push(await rig.connect(id, { url, topics: [ROOM, "room:worker"] }));
      }

      await publishByOldWorker(rig, readers);
      await quietSharedStream(rig);
      await publishByOldWorker(rig, readers);

      await quietSharedStream(rig);
      await cluster.restart(first, RELEASE_1);
      await rig.connect("after-rollback", { url: first.url, topics: [ROOM] });
      for (const { url } of cluster.nodes) traffic.addLane(rig.httpRoute(url), [ROOM]);
      await traffic.flow();
      await expectToReach(rig, first, second, "on-new");
      await expectToReach(rig, second, first, "on-old");

      expect(await rig.verify()).toMatchObject({ lost: 0, repeated: 0, resets: 0 });
    },
  );

  test("release 2 runs beside this one, and each clears away the other when it is killed", async ({
    startRelease,
  }) => {
    const rig = await startRelease(RELEASE_2, { env: { ...env, REDIS_PARTITIONS: "4" } });
    const { cluster, traffic } = rig;
    const [first, second] = cluster.nodes;
    await rig.startTraffic();
    await cluster.restart(first, CURRENT);
    for (const { url } of cluster.nodes) traffic.addLane(rig.httpRoute(url), [ROOM]);
    await expectToReach(rig, first, second, "on-old");
    await expectToReach(rig, second, first, "on-new");

    for (const [doomed, survivor] of [
      [first, second],
      [second, first],
    ]) {
      const topic = `room:${doomed.id}`;
      const lamp = await rig.connect(doomed.id, { ...device, url: doomed.url, topics: [topic] });
      await lamp.serve({ answers: false });
      const status = await command(rig, doomed.id, "held", survivor.url);
      await expect.poll(status).toMatchObject({ state: "delivered" });
      await cluster.kill(doomed);
      rig.dismiss(lamp);
      await expect.poll(status, { timeout: 30_000 }).toMatchObject({ state: "queued" });
      await expect.poll(() => rig.members(topic, survivor.url)).toEqual({});
      await cluster.restart(doomed, CURRENT);
    }

    expect(await rig.verify()).toMatchObject({ lost: 0, repeated: 0, resets: 0 });
  });

  test("a plain emit to a topic's room crosses between the releases", async ({ startRelease }) => {
    const rig = await startRelease(CURRENT, { nodes: 0 });
    const nodes = [];
    try {
      const heard = [[], []];
      for (const [index, release] of [RELEASE_1, CURRENT].entries()) {
        nodes.push(await startInProcess(rig.cluster, release, `in-process-${index}`));
        const { socket } = await rig.connect("otter", { url: nodes[index].url });
        socket.on("plain", (from) => heard[index].push(from));
      }

      for (const [index, { kit }] of nodes.entries()) kit.io.to("user:otter").emit("plain", index);

      await expect
        .poll(() => heard.map((all) => all.toSorted()))
        .toEqual([
          [0, 1],
          [0, 1],
        ]);
    } finally {
      await Promise.all(nodes.map(({ kit }) => kit.drain()));
    }
  });

  test("release 1 refuses to start on data with several partitions", async ({ startRelease }) => {
    const rig = await startRelease(CURRENT, { nodes: 1, env: { REDIS_PARTITIONS: "4" } });
    await rig.connect("reader", { topics: [ROOM] });
    await rig.publish(ROOM);

    const { child } = await rig.cluster.spawnNode(RELEASE_1);

    expect(await child.exited).toBeGreaterThan(0);
    expect(child.lines.join("\n")).toContain("Redis holds format 2");
    expect(await rig.verify()).toMatchObject({ lost: 0, repeated: 0, resets: 0 });
  });
}

if (hasReleases()) {
  registerTests();
} else if (process.env.TEST_WORKER_INDEX === undefined) {
  console.warn(
    "Upgrades are NOT tested: this checkout lacks the earlier releases. In a shallow clone, run `git fetch --unshallow`.",
  );
}
