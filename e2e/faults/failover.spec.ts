import { LOOPBACK } from "../../cli/launcher/ports.js";
import { startRedis } from "../../cli/launcher/redis.js";
import { expect, test } from "../support/faults/fixtures.js";
import { ask } from "../support/faults/redis.js";
import { ROOM } from "../support/faults/rig.js";
import { startSentinel } from "../support/faults/sentinel.js";
import { until } from "../support/faults/until.js";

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
  // Four for each node, and one for nginx's follower.
  expect(await group.links(group.master.port)).toBe(9);

  // The old master takes writes for a moment longer, and each node may be the last to leave it.
  rig.cluster.nodes.forEach(() => rig.expectLoss());
  await ask(group.sentinel.port, "sentinel", "failover", "main");
  const port = await group.newMaster();
  await expect.poll(() => group.links(port)).toBe(9);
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
  await expect.poll(() => group.links(port)).toBe(9);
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
