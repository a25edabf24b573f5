import { once } from "node:events";
import { expect, vi } from "vitest";
import { z } from "zod";
import { TcpProxy } from "../../../e2e/support/proxy.js";
import { range, refusal, test } from "../../../e2e/support/server/bed.js";

const contract = { events: {}, calls: { where: { args: z.null(), result: z.string() } } };
const access = { call: () => true, subscribe: () => true };
const request = { call: "where", id: "a" };

test.concurrent.for([
  ["finishes", () => "first"],
  ["stops", (signal) => Promise.reject(new Error("Aborted.", { cause: signal.reason }))],
])(
  "a handler that is cut off is told to stop, and when it %s its call has one answer",
  { timeout: 30_000 },
  async ([, end], { bed, expect, redisServer }) => {
    const proxy = await TcpProxy.start([Number(new URL(redisServer.url).port)]);
    bed.defer(() => proxy.close());
    const where = vi.fn(async (_args, { signal }) => {
      proxy.hold();
      await once(signal, "abort");
      return end(signal);
    });
    const env = { REDIS_URL: proxy.url("redis") };
    const first = await bed.node({ contract, access, env, calls: { where } });
    const second = await bed.node({ contract, access, calls: { where: () => "second" } });
    const [a, b] = await Promise.all([first, second].map((node) => bed.connect("otter", { node })));

    const lost = a.ask("kit:call", request);
    await expect.poll(() => where).toHaveBeenCalled();
    expect(await b.ask("kit:call", request)).toEqual({ ok: true, result: "second" });
    await expect.poll(() => where.mock.settledResults[0].type).not.toBe("incomplete");
    proxy.release();
    expect(await lost).toMatchObject(
      (await lost).ok ? { result: "second" } : refusal("unavailable"),
    );
    await expect
      .poll(async () => (await bed.http("/api/calls", { user: "otter", body: request })).body)
      .toEqual({ result: "second" });
    expect(where).toHaveBeenCalledTimes(1);
  },
);

test("a handler is told to stop when its node does", async ({ bed }) => {
  const where = vi.fn(() => new Promise(() => {}));
  const node = await bed.node({ contract, access, calls: { where } });
  (await bed.connect("otter")).socket.emit("kit:call", { call: "where" });
  await expect.poll(() => where).toHaveBeenCalled();
  const { signal } = where.mock.calls[0][1];
  expect(signal.aborted).toBe(false);
  await node.drain();
  expect(signal.reason.code).toBe("unavailable");
});

test("without the replicas that it asks for, a node stores each answer once and goes on reading", async ({
  bed,
}) => {
  const env = { REDIS_MIN_REPLICAS: "1" };
  const node = await bed.node({ contract, access, env, calls: { where: () => "here" } });
  const otter = await bed.connect("otter");
  const monitor = await bed.redis.monitor();
  bed.defer(() => monitor.disconnect());
  const seen = [];
  monitor.on("monitor", (_time, args) => seen.push(args.join(" ")));

  await Promise.all(range(90).map((n) => otter.do("kit:call", { call: "where", id: String(n) })));
  for (const n of range(20)) {
    const refused = node.revoke("heron").catch(({ message }) => message);
    await otter.do("subscribe", { topic: `room:${n}` });
    expect(await refused).toContain("REDIS_MIN_REPLICAS");
  }
  const ours = seen.filter((line) => line.includes(bed.prefix)).join();
  expect(ours.match(/\["finishCall"/g)).toHaveLength(90);
  expect(seen.filter((line) => line === "wait 1 1000").length).toBeLessThan(10);
});
