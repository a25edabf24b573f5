import { spawn } from "node:child_process";
import { once } from "node:events";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { ROOT } from "../../../cli/launcher/folders.js";
import { TcpProxy } from "../../../e2e/support/proxy.js";
import { range, test } from "../../../e2e/support/server/bed.js";
import { loadConfig } from "../config/load.js";
import { repartition } from "./repartition.js";

const READERS = {
  string: ["get"],
  list: ["lrange", 0, -1],
  hash: ["hgetall"],
  zset: ["zrange", 0, -1, "WITHSCORES"],
};

async function fill(bed) {
  const node = await bed.node();
  for (const n of range(12)) {
    await node.publish(`room:${n}`, "any", n, { id: "m" });
    await node.command(`lamp${n}`, "echo", n, { id: "c", wait: 0, ttl: 600 });
  }
  await node.revoke("lynx");
  await node.drain();
}

/** Every key of every partition, and whether it expires. */
async function contents(bed, leftOut = /^$/) {
  const keys = await bed.redis.keys(`{${bed.env.APP_NAME}*`);
  const read = async (key) => {
    const [command, ...args] = READERS[await bed.redis.type(key)] ?? ["dump"];
    return [key, [await bed.redis[command](key, ...args), (await bed.redis.pttl(key)) > 0]];
  };
  return Object.fromEntries(await Promise.all(keys.filter((key) => !leftOut.test(key)).map(read)));
}

const data = (bed) => contents(bed, /\}:(meta|meta:copy|log|interest)$/);

async function proxied(bed) {
  const proxy = await TcpProxy.start([Number(new URL(bed.env.REDIS_URL).port)]);
  bed.defer(() => proxy.close());
  return { proxy, config: loadConfig({ ...bed.env, REDIS_URL: proxy.url("redis") }) };
}

test.for([
  { from: 1, to: 3, then: 3, step: 1 },
  { from: 4, to: 3, then: 2, step: 3 },
  { from: 3, to: 1, then: 3, step: 2 },
])(
  "cut anywhere from $from to $to, a run for $then loses nothing",
  async ({ from, to, then, step }, { bed }) => {
    await fill(bed);
    const epoch = await bed.redis.hget(`${bed.prefix}meta`, "epoch");
    const direct = loadConfig(bed.env);
    await repartition(direct, then);
    const expected = await data(bed);
    const { proxy, config } = await proxied(bed);

    let [cuts, left] = [0, 0];
    proxy.refuses = (words) => /EVAL\r\n\$\d+\r\n\nif/.test(words) && left-- === 0;
    // Before ever later writes, until a run has fewer.
    do {
      await repartition(direct, from);
      left = cuts++ * step;
      const outcome = await repartition(config, to).catch((error) => error.message);
      expect(outcome).toMatch(left < 0 ? /did not finish/ : /^changed/);
      await repartition(direct, then);
      expect(await data(bed)).toEqual(expected);
      expect((await bed.redis.hget(`${bed.prefix}meta`, "inherited")).split(" ")).toContain(epoch);
    } while (left < 0);
    expect(cuts).toBeGreaterThan(5);
  },
);

test("a node with another count, or during a change, names the command and writes nothing", async ({
  bed,
}) => {
  await fill(bed);
  const refuses = async (count, message) => {
    const before = await contents(bed);
    await expect(bed.node({ env: { REDIS_PARTITIONS: count } })).rejects.toThrow(message);
    expect(await contents(bed)).toEqual(before);
  };
  await refuses("4", /Redis holds 1.*kit partition 4/);
  const { proxy, config } = await proxied(bed);
  proxy.refuses = (words) => /zscan/i.test(words);
  await expect(repartition(config, 4)).rejects.toThrow(/did not finish/);
  await refuses("1", /has not finished.*kit partition 1/);
  await refuses("4", /has not finished.*kit partition 4/);
});

test("a Redis that fills up half-way loses nothing", async ({ bed }) => {
  await fill(bed);
  const [config, before] = [loadConfig(bed.env), await data(bed)];
  const { proxy, config: slow } = await proxied(bed);
  let filled;
  proxy.refuses = (words) => {
    if (/dump/i.test(words)) filled ??= bed.redis.config("SET", "maxmemory", 1);
    return false;
  };
  const failure = await repartition(slow, 4).catch((error) => error.message);
  await bed.redis.config("SET", "maxmemory", 0);
  expect(failure).toMatch(/Redis is full/);
  await repartition(config, 1);
  expect(await data(bed)).toEqual(before);
});

test("of two runs at once, the later takes over", async ({ bed }) => {
  await fill(bed);
  const [direct, before] = [loadConfig(bed.env), await data(bed)];
  const { proxy, config } = await proxied(bed);
  let later;
  const report = (line) => {
    if (!line.startsWith("Moved") || later) return;
    proxy.hold();
    later = repartition(direct, 1).finally(() => proxy.release());
  };
  await expect(repartition(config, 4, report)).rejects.toThrow(/taken over/);
  await later;
  expect(await data(bed)).toEqual(before);
});

test("the command finishes what a killed one began", async ({ bed }) => {
  await fill(bed);
  const before = await data(bed);
  const { proxy } = await proxied(bed);
  const run = (count, env) => {
    const args = [
      join(ROOT, "scripts/bootstrap.js"),
      join(ROOT, "cli/main.ts"),
      "partition",
      count,
    ];
    // Elsewhere, so that no .env is read.
    const child = spawn(process.execPath, args, { env, cwd: tmpdir() });
    onTestFinished(() => void child.kill("SIGKILL"));
    let output = "";
    for (const stream of [child.stdout, child.stderr])
      stream.on("data", (text) => (output += text));
    return {
      child,
      ended: once(child, "close").then(([code, signal]) => [signal ?? code, output]),
    };
  };

  const killed = run("16", { ...bed.env, REDIS_URL: proxy.url("redis") });
  proxy.refuses = (words) => /zscan/i.test(words) && killed.child.kill("SIGKILL");
  expect((await killed.ended)[0]).toBe("SIGKILL");
  expect(await data(bed)).not.toEqual(before);
  expect(await run("1", bed.env).ended).toEqual([
    0,
    expect.stringMatching(/^Resuming[^]*Set REDIS_PARTITIONS=1 /),
  ]);
  expect(await data(bed)).toEqual(before);
});
