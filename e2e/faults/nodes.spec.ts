import { ask } from "../../cli/launcher/redis.js";
import { expect, test } from "../support/faults/fixtures.js";
import { trimFeeds } from "../support/faults/redis.js";
import { ROOM } from "../support/faults/rig.js";
import { until } from "../support/faults/until.js";

test("clients miss nothing when a node is killed, and when another is stopped", async ({
  startRig,
}) => {
  const rig = await startRig({ nodes: 3 });
  const readers = await rig.startTraffic();

  await rig.cluster.kill("node-1");
  await rig.traffic.flow();
  await rig.cluster.stop("node-2");
  await rig.traffic.flow();

  await rig.verify();
  expect(new Set(readers.map(({ node }) => node))).toEqual(new Set(["node-3"]));
});

test("clients miss nothing when every node restarts at once, and then nginx", async ({
  startRig,
}) => {
  const rig = await startRig();
  const { cluster } = rig;
  const readers = await rig.startTraffic();

  await Promise.all(cluster.nodes.map((node) => cluster.kill(node)));
  await Promise.all(cluster.nodes.map((node) => cluster.restart(node)));
  await rig.traffic.flow();
  await rig.caughtUp();

  await cluster.stopNginx();
  await rig.publish(ROOM, 20, { url: cluster.node("node-1").url });
  await cluster.restartNginx();
  await rig.traffic.flow();

  await rig.verify();
  for (const reader of readers) expect(reader.welcomes).toBeGreaterThanOrEqual(3);
});

test("a frozen node holds up no other, and refills what the stream no longer has", async ({
  startRig,
}) => {
  const rig = await startRig();
  const { cluster } = rig;
  const [awake, frozen] = cluster.nodes;
  const topics = [ROOM, "room:quiet"];
  const lucky = await rig.connect("lucky", { topics, on: awake });
  const unlucky = await rig.connect("unlucky", { topics, on: frozen });
  await rig.publish(ROOM, 5);
  await rig.caughtUp();

  cluster.freeze(frozen);
  // The read that it had already asked for is answered into its socket, and so is never missed.
  await rig.publish(ROOM, 1, { url: awake.url });
  await rig.publish("room:quiet", 1, { url: awake.url });
  await rig.publish("user:unlucky", 1, { url: awake.url });
  rig.traffic.addLane(rig.httpRoute(awake.url), [ROOM]);
  await rig.traffic.flow();
  await rig.caughtUp([lucky]);
  expect(await trimFeeds(cluster.redis.port)).toBeGreaterThan(30);
  cluster.thaw(frozen);

  await until("the quiet topic is refilled", () => unlucky.ids("room:quiet").length > 0);
  await rig.verify();
  expect(rig.traffic.failures).toEqual([]);
  expect([lucky.welcomes, unlucky.welcomes]).toEqual([1, 1]);
});

test("two apps that share one Redis see nothing of each other", async ({ startRig }) => {
  const shop = await startRig({ nodes: 1, env: { APP_NAME: "shop" } });
  const { REDIS_URL, JWT_SECRET } = shop.cluster.env;
  const blog = await startRig({ nodes: 1, env: { APP_NAME: "shop.blog", REDIS_URL, JWT_SECRET } });
  const [shopper, blogger] = await Promise.all(
    [shop, blog].map((rig) => rig.connect("otter", { topics: [ROOM], roles: ["device"] })),
  );
  await blogger.serve({ answers: true });
  await shop.connect("heron", { topics: [ROOM] });

  // Both number their messages from m1, so a shared record of ids would swallow one app's.
  await shop.publish(ROOM, 3);
  await blog.publish(ROOM, 2);
  await shop.api("/events", [1]);
  const order = { destination: "otter", command: "echo", args: 1, wait: 0 };
  const { body: queued } = await shop.api("/commands", order);
  await shop.verify();
  await shop.api("/auth/revoke", { user: "otter" });
  await until("the shop's otter is out", () => !shopper.node);
  await blog.verify();

  expect(blogger.ids(ROOM)).toEqual(["m1", "m2", "m3"]);
  expect([blogger.commands, blogger.goodbyes]).toEqual([[], []]);
  expect(await blog.members(ROOM)).toEqual({ otter: 1 });
  expect((await blog.api(`/commands/${queued.id}`)).status).toBe(404);
  expect((await blog.api("/events")).body).not.toContainEqual(
    expect.objectContaining({ name: "numbered" }),
  );
  expect((await blog.api("/cluster")).body.nodes).toMatchObject([
    { url: blog.cluster.nodes[0].url },
  ]);
  const keys = await ask<string[]>(shop.cluster.redis.port, "keys", "*");
  expect(keys.filter((key) => !/^\{shop(\.blog)?\}:/.test(key))).toEqual([]);
});
