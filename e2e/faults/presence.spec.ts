import { expect, test } from "../support/faults/fixtures.js";
import { ask } from "../support/faults/redis.js";
import { ROOM } from "../support/faults/rig.js";
import { until } from "../support/faults/until.js";

const topics = [ROOM];

test("clients of a dead node leave within 15 s, unless they or their node come back", async ({
  startRig,
}) => {
  const rig = await startRig({ nodes: 3 });
  const [killed, frozen, alive] = rig.cluster.nodes;
  await rig.connect("gone", { topics, on: killed, reconnection: false });
  await rig.connect("two-tabs", { topics, on: killed, reconnection: false });
  await rig.connect("two-tabs", { topics, on: alive });
  await rig.connect("asleep", { topics, on: frozen });
  // Not through nginx, which could hand it to the frozen node.
  const balancer = await rig.proxy(killed.url, alive.url);
  await rig.connect("returning", { topics, url: balancer.url("http") });
  const watcher = await rig.connect("watcher", { on: alive, topics: [`presence:${ROOM}`] });
  const changes = [];
  watcher.socket.on("messages", ({ messages }) => {
    changes.push(...messages.map(({ event, data }) => `${data.user} ${event}s`));
  });

  rig.cluster.freeze(frozen);
  await rig.cluster.kill(killed);
  await until("the killed node's client leaves", () => changes.includes("gone leaves"), 15_000);
  await expect.poll(() => rig.members(ROOM, alive.url)).toEqual({ returning: 1, "two-tabs": 1 });

  rig.cluster.thaw(frozen);
  await expect
    .poll(() => changes.toSorted())
    .toEqual(["asleep joins", "asleep leaves", "gone leaves"]);
  expect(await rig.members(ROOM)).toEqual({ asleep: 1, returning: 1, "two-tabs": 1 });
  expect((await rig.api("/users/asleep/connections")).body.connections).toMatchObject([
    { node: frozen.id },
  ]);
  expect((await rig.api("/users/gone/connections")).body.connections).toEqual([]);
});

test("presence repairs itself after a flush, and after an outage in which a client left", async ({
  startRig,
}) => {
  const rig = await startRig();
  for (const on of rig.cluster.nodes) await rig.connect("otter", { topics, on });
  const heron = await rig.connect("heron", { topics });

  await ask(rig.cluster.redis.port, "flushall");
  await expect.poll(() => rig.members(ROOM)).toEqual({ heron: 1, otter: 2 });
  expect((await rig.api("/users/otter/connections")).body.connections).toHaveLength(2);

  await rig.cluster.stopRedis();
  heron.leave();
  // By the time a later call is refused, the node has given up on telling Redis.
  await Promise.all(rig.cluster.nodes.map(({ url }) => rig.members(ROOM, url)));
  await rig.cluster.restartRedis();
  await expect.poll(() => rig.members(ROOM)).toEqual({ otter: 2 });
});
