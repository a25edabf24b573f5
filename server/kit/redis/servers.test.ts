import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import slotOf from "cluster-key-slot";
import { expect } from "vitest";
import { describeSelf, RedisCluster } from "../../../cli/launcher/redis-cluster.js";
import { ask } from "../../../cli/launcher/redis.js";
import { contract } from "../../../e2e/support/server/app.js";
import { test as base } from "../../../e2e/support/server/bed.js";
import { ConfigError, createWorker, loadConfig } from "../index.js";
import { repartition } from "../operator.js";

const test = base.extend({
  cluster: [
    async ({}, use) => {
      const dir = mkdtempSync(join(tmpdir(), "redis-cluster-"));
      const cluster = await RedisCluster.start({ dir });
      await use(cluster);
      await cluster.stop("SIGKILL");
      rmSync(dir, { recursive: true });
    },
    { scope: "file" },
  ],
});

async function nameMastersBy({ members }, type) {
  for (const { port } of members)
    await ask(port, "config", "set", "cluster-preferred-endpoint-type", type);
}

/** The URLs of the master that has the first partition, and of one that has not. */
async function mastersOf({ members }, { prefix }) {
  const urls = {};
  for (const { port, server } of members) {
    const { slots } = await describeSelf(port);
    urls[slots.includes(slotOf(prefix)) ? "home" : "other"] = server.url;
  }
  return urls;
}

function publishFromWorker(bed, env) {
  const worker = createWorker({ contract, env: { ...bed.env, ...env } });
  return worker.publish("user:otter", "any", "From a worker").finally(() => worker.close());
}

/** A success gives only words, as a failed assertion that prints a whole node takes minutes. */
function errorOf(attempt) {
  return attempt.then(
    () => new Error("It worked."),
    (error) => error,
  );
}

async function expectAllToSay(bed, env, words) {
  const config = loadConfig({ ...bed.env, ...env });
  const tries = [bed.node({ env }), publishFromWorker(bed, env), repartition(config, 2, () => {})];
  const [node, ...others] = await Promise.all(tries.map(errorOf));
  expect(node).toBeInstanceOf(ConfigError);
  for (const { message } of [node, ...others]) expect(message).toContain(words);
}

test.for(["1", "4"])(
  "a Redis Cluster without REDIS_CLUSTER is an error that names it (partitions: %s)",
  async (REDIS_PARTITIONS, { bed, cluster }) => {
    await nameMastersBy(cluster, "ip");
    const { other } = await mastersOf(cluster, bed);
    await expectAllToSay(bed, { REDIS_URL: other, REDIS_PARTITIONS }, "Set REDIS_CLUSTER=true");
  },
);

test("a master that has the only partition needs no REDIS_CLUSTER", async ({ bed, cluster }) => {
  const { home } = await mastersOf(cluster, bed);
  await bed.node({ env: { REDIS_URL: home } });
  expect(await bed.http("/readyz")).toMatchObject({ status: 200 });
});

test("REDIS_CLUSTER with a single Redis is an error that names it", async ({ bed }) => {
  await expectAllToSay(bed, { REDIS_CLUSTER: "true" }, "Remove REDIS_CLUSTER");
});

test("masters that give no address stop a node, and serve a worker", async ({ bed, cluster }) => {
  await nameMastersBy(cluster, "unknown-endpoint");
  const env = { REDIS_URL: cluster.url, REDIS_CLUSTER: "true", REDIS_PARTITIONS: "4" };
  expect((await errorOf(bed.node({ env }))).message).toContain(
    "set cluster-preferred-endpoint-type",
  );
  expect(await publishFromWorker(bed, env)).toMatchObject({ seq: 1 });
});

test("masters that lack the hostname they prefer are an error", async ({ bed, cluster }) => {
  await nameMastersBy(cluster, "hostname");
  const env = { REDIS_URL: cluster.url, REDIS_CLUSTER: "true" };
  await expectAllToSay(bed, env, "cluster-announce-hostname");
});
