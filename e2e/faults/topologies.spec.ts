import { join } from "node:path";
import { ensureCertificate } from "../../cli/launcher/credentials.js";
import { freePort, LOOPBACK } from "../../cli/launcher/ports.js";
import { startRedis } from "../../cli/launcher/redis.js";
import { expect, test } from "../support/faults/fixtures.js";
import { ask } from "../support/faults/redis.js";
import { ROOM } from "../support/faults/rig.js";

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

test("a Redis Cluster with one partition, which one master holds", async ({ startRig }) => {
  const rig = await startRig({ redisCluster: {} });
  const { redisCluster } = rig.cluster;
  const sizes = () => Promise.all(redisCluster.members.map(({ port }) => ask(port, "dbsize")));
  const holder = redisCluster.members[(await sizes()).findIndex((keys) => keys > 0)];
  expect(holder.server.url).not.toBe(rig.cluster.env.REDIS_URL);

  await checkBasics(rig, () => redisCluster.restart(holder));
  expect((await sizes()).filter((keys) => keys > 0)).toHaveLength(1);
});
