import { expect, vi } from "vitest";
import { z } from "zod";
import { options } from "../../../e2e/support/server/app.js";
import { range, refusal, test } from "../../../e2e/support/server/bed.js";
import { ControlLog } from "../delivery/control-log.js";
import { Feed } from "../redis/feed.js";

const app = {
  contract: { ...options.contract, signals: { cursor: z.object({ x: z.number() }) } },
  access: { ...options.access, signal: (_user, { data }) => data.x >= 0 },
};
const cursor = (x, topic = "room:a") => ({ topic, signal: "cursor", data: { x } });

function listen(client) {
  const heard = [];
  client.socket.on("kit:signal", (signal) => heard.push(signal));
  return heard;
}

for (const REDIS_PARTITIONS of ["1", "4"]) {
  test(`a signal reaches only the topic's other subscribers, in ${REDIS_PARTITIONS} partitions`, async ({
    bed,
  }) => {
    const env = { REDIS_PARTITIONS };
    const [, node] = [await bed.node({ ...app, env }), await bed.node({ ...app, env })];
    const otter = await bed.connect("otter", { topic: "room:a" });
    const tab = await bed.connect("otter", { topic: "room:a" });
    const heron = await bed.connect("heron", { topic: "room:a", node });
    const lynx = await bed.connect("lynx", { topic: "room:b", node });
    const heard = [tab, heron, otter, lynx].map(listen);

    otter.socket.emit("kit:signal", { ...cursor(1), from: "admin" });
    await otter.do("kit:signal", cursor(2));
    const sent = [1, 2].map((x) => ({ ...cursor(x), from: "otter", connection: otter.socket.id }));
    await expect.poll(() => heard.slice(0, 2)).toEqual([sent, sent]);
    await Promise.all([otter, lynx].map((client) => client.do("probe", {})));
    expect(heard.slice(2)).toEqual([[], []]);
    expect((await bed.http("/api/history?topic=room:a")).body.messages).toEqual([]);
  });
}

test("a signal must be declared, valid, allowed, and from a subscriber", async ({ bed }) => {
  await bed.node(app);
  const otter = await bed.connect("otter", { topic: "room:a" });
  await otter.do("subscribe", { topic: "presence:room:a" });
  for (const [request, code] of [
    [{ ...cursor(1), signal: "constructor" }, "invalid"],
    [cursor("left"), "invalid"],
    [cursor(-1), "forbidden"],
    [cursor(1, "room:b"), "forbidden"],
    [cursor(1, "presence:room:a"), "forbidden"],
  ]) {
    expect(await otter.ask("kit:signal", request)).toMatchObject(refusal(code));
  }
  const node = await bed.node({ contract: app.contract });
  const ruleless = await bed.connect("heron", { topic: "room:a", node });
  expect(await ruleless.ask("kit:signal", cursor(1))).toMatchObject(refusal("forbidden"));
});

test("signals count against the rate limit", async ({ bed }) => {
  await bed.node({ ...app, env: { MAX_REQUESTS_PER_SECOND: "5" } });
  const otter = await bed.connect("otter", { topic: "room:a" });
  // One at a time, or the limit on unanswered requests would refuse them too.
  const codes = [];
  for (const x of range(40)) codes.push((await otter.ask("kit:signal", cursor(x))).error?.code);
  expect(codes).toContain("rate_limited");
});

test("a signal is encoded once, however many get it", async ({ bed }) => {
  const { io } = await bed.node(app);
  const clients = await Promise.all(
    range(10).map((n) => bed.connect(`u${n}`, { topic: "room:a" })),
  );
  const heard = clients.map(listen);
  const encode = vi.spyOn(io.encoder, "encode");
  for (const x of range(20)) clients[x % 2].socket.emit("kit:signal", cursor(x));

  const counts = [10, 10, ...range(8).fill(20)];
  await expect.poll(() => heard.map(({ length }) => length)).toEqual(counts);
  expect(heard[0].map(({ data }) => data.x)).toEqual(range(10).map((n) => 2 * n + 1));
  expect(encode).toHaveBeenCalledTimes(20);
});

/** Otter signals, and heron and lynx listen. Once lynx has heard one, heron has had its chance. */
async function room(bed, overrides = {}) {
  const node = await bed.node({ ...app, ...overrides });
  const [otter, heron, lynx] = await Promise.all(
    ["otter", "heron", "lynx"].map((user) => bed.connect(user, { topic: "room:a" })),
  );
  const [heard, witnessed] = [heron, lynx].map(listen);
  async function signal(x) {
    await otter.do("kit:signal", cursor(x));
    await expect.poll(() => witnessed.at(-1)?.data.x).toBe(x);
  }
  return { node, otter, heron, signal, xs: () => heard.map(({ data }) => data.x) };
}

test("a signal is dropped while a reader's buffer is full", async ({ bed }) => {
  const { node, heron, signal, xs } = await room(bed);
  const link = heron.socket.io.engine.transport.ws;
  const served = node.io.sockets.sockets.get(heron.socket.id).conn.transport.socket;
  // Heron stops reading, while the node has more for it than half of MAX_BUFFER_BYTES.
  link.pause();
  while (served.bufferedAmount < 2.5 * 2 ** 20) served.send(`42["pad","${"x".repeat(2 ** 18)}"]`);
  await signal(1);
  link.resume();
  await heron.do("probe", {});
  await signal(2);
  await expect.poll(xs).toEqual([2]);
});

test("a signal is dropped while a reader's rights are being judged again", async ({ bed }) => {
  const subscribe = vi.fn(() => true);
  const { heron, signal, xs } = await room(bed, { access: { ...app.access, subscribe } });
  let allow;
  const verdict = new Promise((resolve) => (allow = resolve));
  subscribe.mockClear().mockImplementation(({ id }) => id !== "heron" || verdict);
  // Redis loses its data, and so perhaps a removal.
  await bed.redis.flushall();
  await expect.poll(() => subscribe.mock.calls.length).toBeGreaterThanOrEqual(3);
  await signal(1);
  allow(true);
  await heron.do("subscribe", { topic: "room:a", last: 0 });
  await signal(2);
  await expect.poll(xs).toEqual([2]);
});

test("a signal is dropped while a revocation may have been missed", async ({ bed }) => {
  const { otter, heron, signal, xs } = await room(bed);
  const unsure = vi.spyOn(ControlLog.prototype, "isCurrent", "get").mockReturnValue(false);
  const collected = vi.spyOn(Feed.prototype, "emit");
  bed.defer(() => vi.restoreAllMocks());
  await otter.do("kit:signal", cursor(1));
  await expect.poll(() => collected).toHaveBeenCalledWith("signal", expect.anything());
  await heron.do("probe", {});
  unsure.mockRestore();
  await signal(2);
  await expect.poll(xs).toEqual([2]);
});
