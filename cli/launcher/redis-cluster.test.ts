import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { LOOPBACK } from "./ports.js";
import { RedisCluster } from "./redis-cluster.js";
import { ask } from "./redis.js";

/** One in each third of the slots. */
const KEYS = ["b", "c", "a"];

test("a Redis Cluster comes back with its data, though its old port is taken", async () => {
  const dir = mkdtempSync(join(tmpdir(), "redis-cluster-"));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  const first = await RedisCluster.start({ dir });
  for (const [index, { port }] of first.members.entries()) await ask(port, "set", KEYS[index], 1);
  await first.stop("SIGKILL");
  const squatter = createServer().listen(first.members[0].port, LOOPBACK);
  await once(squatter, "listening");
  onTestFinished(() => void squatter.close());

  const second = await RedisCluster.start({ dir });
  onTestFinished(() => second.stop());
  const values = second.members.map(({ port }, index) => ask(port, "get", KEYS[index]));
  expect(await Promise.all(values)).toEqual(["1", "1", "1"]);
  await expect(ask(second.members[1].port, "get", KEYS[0])).rejects.toThrow(
    `${LOOPBACK}:${second.members[0].port}`,
  );
}, 30_000);
