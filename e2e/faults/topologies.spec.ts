import { join } from "node:path";
import { ensureCertificate } from "../../cli/credentials.js";
import { freePort, LOOPBACK } from "../../cli/ports.js";
import { startRedis } from "../../cli/redis.js";
import { startSentinel } from "../support/index.js";
import { expect, test } from "./rig/fixtures.js";
import { ask } from "./rig/redis.js";
import { ROOM } from "./rig/rig.js";
import { until } from "./rig/until.js";

/** Delivery, a replay, presence and a command, across a killed node and a restart of Redis. */
async function checkBasics(rig, restartRedis) {
  const readers = await rig.startTraffic();
  await rig.cluster.kill("node-1");
  await rig.traffic.flow();
  await restartRedis();
  await rig.traffic.flow();

  const lamp = await rig.connect("lamp", { roles: ["device"] });
  await lamp.serve({ answers: true });
  const { body } = await rig.api("/commands", { destination: "lamp", command: "echo", args: [] });
  expect(body).toMatchObject({ state: "done", result: [] });
  expect(await rig.verify()).toMatchObject({ resets: 0 });
  expect(Object.keys(await rig.members(ROOM))).toEqual(readers.map(({ user }) => user));
}

test("Redis with TLS, a user, a password and a database", async ({ startRig, own }, testInfo) => {
  const dir = testInfo.outputPath("redis");
  await ensureCertificate(dir);
  const port = await freePort();
  const args = [
    ...["--port", "0", "--tls-port", String(port), "--tls-auth-clients", "no"],
    ...["--tls-cert-file", "cert.pem", "--tls-key-file", "key.pem"],
    // Not `user default off`: Redis 7.0 then drops every script's writes when it loads its file.
    ...["--requirepass", "another"],
    ...["--user", "kit", "on", ">p@ss/word", "~*", "&*", "+@all"],
  ];
  const redis = own(await startRedis({ dir, args }));
  const REDIS_URL = `rediss://kit:p%40ss%2Fword@${LOOPBACK}:${port}/2`;
  const rig = await startRig({ env: { REDIS_URL, REDIS_CA_FILE: join(dir, "cert.pem") } });

  await checkBasics(rig, async () => {
    await redis.child.stop("SIGKILL");
    own(await startRedis({ dir, args }));
  });
  expect(rig.cluster.log.join("\n")).not.toMatch(/p(@|%40)ss/);
});

// Compatibility, not sharding: all of an app's keys are in one hash slot.
test("a Redis Cluster of three masters", async ({ startRig, own }, testInfo) => {
  const args = ["--cluster-enabled", "yes"];
  const dirs = [0, 1, 2].map((index) => testInfo.outputPath(`redis-${index}`));
  const masters = await Promise.all(dirs.map(async (dir) => own(await startRedis({ dir, args }))));
  for (const [index, { port }] of masters.entries()) {
    await ask(port, "cluster", "addslotsrange", index * 5462, Math.min(16383, index * 5462 + 5461));
    await ask(port, "cluster", "meet", LOOPBACK, masters[0].port);
  }
  for (const { port } of masters) {
    await until("it is formed", async () => /state:ok/.test(await ask(port, "cluster", "info")));
  }
  const holder = Math.floor(
    (await ask<number>(masters[0].port, "cluster", "keyslot", "app")) / 5462,
  );
  const entrance = masters[(holder + 1) % 3];
  const rig = await startRig({ env: { REDIS_URL: entrance.url, REDIS_CLUSTER: "true" } });

  await checkBasics(rig, async () => {
    await masters[holder].child.stop("SIGKILL");
    own(await startRedis({ dir: dirs[holder], port: masters[holder].port, args }));
  });
  const sizes = await Promise.all(masters.map(({ port }) => ask<number>(port, "dbsize")));
  expect(sizes.filter((keys) => keys > 0)).toHaveLength(1);
});

/** A master with its replicas, and one Sentinel that knows them all. */
async function startGroup(own, replicaCount) {
  const args = ["--repl-diskless-sync-delay", "0", "--appendonly", "no"];
  const master = own(await startRedis({ args }));
  const replicas = [];
  while (replicas.length < replicaCount) {
    const following = [...args, "--replicaof", LOOPBACK, String(master.port)];
    replicas.push(own(await startRedis({ args: following })));
  }
  const count = async (port, pattern, ...command) =>
    String(await ask(port, ...command)).match(pattern)?.length;
  await until(
    "the replicas follow",
    async () => (await count(master.port, /state=online/g, "info")) === replicaCount,
  );
  const sentinel = own(
    await startSentinel([
      `sentinel monitor main ${LOOPBACK} ${master.port} 1`,
      "sentinel down-after-milliseconds main 2000",
    ]),
  );
  await until(
    "Sentinel knows them",
    async () =>
      (await count(sentinel.port, /master-link-status,ok/g, "sentinel", "replicas", "main")) ===
      replicaCount,
  );

  return {
    master,
    replicas,
    sentinel,
    env: { REDIS_SENTINELS: `${LOOPBACK}:${sentinel.port}`, REDIS_SENTINEL_NAME: "main" },
    /** The kit's own connections to a server. Replicas, Sentinel and `ask` use other commands. */
    links: (port) => count(port, /cmd=(eval|xread|wait)|sub=[2-9]/g, "client", "list"),
    /**
     * Its port, once the failover is over. `get-master-addr-by-name` would name it a second sooner,
     * before the announcement on which ioredis closes every link, even one that has already moved.
     */
    async newMaster() {
      const current = async () =>
        Number(/address=.*:(\d+),/.exec(await ask(sentinel.port, "info", "sentinel"))[1]);
      await until("Sentinel has failed over", async () => (await current()) !== master.port);
      return current();
    },
  };
}

test("Sentinel fails over from a master that is left running, and every link moves", async ({
  startRig,
  own,
}) => {
  const group = await startGroup(own, 1);
  const rig = await startRig({ env: group.env });
  await rig.startTraffic();
  // Three for each node, and one for nginx's follower.
  expect(await group.links(group.master.port)).toBe(7);

  // The old master takes writes for a moment longer, and each node may be the last to leave it.
  rig.cluster.nodes.forEach(() => rig.expectLoss());
  await ask(group.sentinel.port, "sentinel", "failover", "main");
  const port = await group.newMaster();
  await expect.poll(() => group.links(port)).toBe(7);
  expect(await group.links(group.master.port)).toBeUndefined();

  await rig.traffic.flow();
  await rig.verify();
});

test("Sentinel replaces a killed master by a replica that lagged, and subscribers are told", async ({
  startRig,
  own,
}) => {
  const group = await startGroup(own, 1);
  const rig = await startRig({ env: group.env });
  const readers = await rig.startTraffic();

  // The replica loses its link, and cannot open another.
  await ask(group.replicas[0].port, "config", "set", "masterauth", "wrong");
  await ask(group.master.port, "client", "kill", "type", "replica");
  await rig.traffic.flow(10);
  rig.expectLoss();
  await group.master.child.stop("SIGKILL");
  const port = await group.newMaster();
  await rig.traffic.flow();

  await rig.verify();
  expect(readers.map((reader) => reader.resets(ROOM))).toEqual(Array(6).fill(1));
  await expect.poll(() => group.links(port)).toBe(7);
});

test("with REDIS_MIN_REPLICAS, what was acknowledged outlives the master", async ({
  startRig,
  own,
}) => {
  const group = await startGroup(own, 2);
  const rig = await startRig({ env: { ...group.env, REDIS_MIN_REPLICAS: "1" } });
  await rig.startTraffic();

  for (const { port } of group.replicas) await ask(port, "config", "set", "masterauth", "wrong");
  await ask(group.master.port, "client", "kill", "type", "replica");
  const answer = await rig
    .httpRoute()
    .send([{ topic: "room:other", event: "numbered", data: null }]);
  expect(answer).toMatchObject({ error: { code: "unavailable" } });

  // Subscribers have seen messages that no replica has, so they do need their reset.
  rig.expectLoss();
  await group.master.child.stop("SIGKILL");
  for (const { port } of group.replicas) await ask(port, "config", "set", "masterauth", "");
  await group.newMaster();
  await rig.traffic.flow();

  await rig.verify();
  const { body } = await rig.api(`/history?topic=${ROOM}&limit=1000`);
  const stored = body.messages.map(({ id, seq }) => ({ id, seq }));
  const acknowledged = rig.traffic.sent.get(ROOM).map(({ id, seq }) => ({ id, seq }));
  expect(stored).toEqual(acknowledged.toSorted((a, b) => a.seq - b.seq));
});
