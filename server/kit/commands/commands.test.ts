import { expect } from "vitest";
import { range, refusal, test } from "../../../e2e/support/server/bed.js";

const SSE = { accept: "text/event-stream" };
const order = (more) => ({ destination: "lamp", command: "double", args: 2, ...more });

async function device(bed, { user = "lamp", concurrency = 1, ...options } = {}) {
  const client = await bed.connect(user, { claims: { roles: ["device"] }, ...options });
  await client.do("serve", { concurrency });
  return client;
}

async function nextCommand(client, index = 0) {
  await expect.poll(() => client.heard.command.length).toBeGreaterThan(index);
  return client.heard.command[index];
}

function eventsOf(text) {
  return [...text.matchAll(/^id: (\d+)\ndata: (.*)\n\n/gm)].map(([, id, data]) => ({
    n: Number(id),
    ...JSON.parse(data),
  }));
}

test("a caller on one node gets the reply of a device on another, by HTTP or socket", async ({
  bed,
}) => {
  const [a, b] = [await bed.node(), await bed.node()];
  const lamp = await device(bed, { node: b });
  lamp.socket.on("command", ({ id, args }) =>
    lamp.socket.emit("reply", args < 0 ? { id, error: "too dark" } : { id, result: args * 2 }),
  );

  const { status, body } = await bed.http("/api/commands", {
    node: a,
    user: "otter",
    body: order(),
  });
  expect([status, body]).toEqual([200, { id: expect.any(String), state: "done", result: 4 }]);
  expect(lamp.heard.command).toEqual([
    {
      id: body.id,
      command: "double",
      args: 2,
      from: "otter",
      expiresAt: expect.closeTo(Date.now() + 60_000, -4),
    },
  ]);
  expect(await (await bed.connect("otter")).ask("command", order({ args: -1 }))).toMatchObject({
    ok: true,
    state: "failed",
    error: { code: "failed", message: "too dark" },
  });
  expect((await bed.http(`/api/commands/${body.id}`, { node: b, user: "otter" })).body).toEqual(
    body,
  );
  expect((await bed.http(`/api/commands/${body.id}`, { user: "heron" })).status).toBe(404);
  expect(
    (await bed.http("/api/commands", { user: "otter", body: order({ destination: "x" }) })).status,
  ).toBe(403);
  expect((await bed.http("/api/commands", { body: order({ args: "2" }) })).body).toMatchObject(
    refusal("invalid", { field: "args" }),
  );
});

test("commands wait in order for an offline device, and an expired one is never handed out", async ({
  bed,
}) => {
  const node = await bed.node();
  const queued = await bed.http("/api/commands", { body: order({ args: 0, wait: 0 }) });
  expect([queued.status, queued.headers.get("location")]).toEqual([
    202,
    `/api/commands/${queued.body.id}`,
  ]);
  const expiring = node.command("lamp", "double", 99, { ttl: 0.1 });
  await Promise.all(range(11, 1).map((n) => node.command("lamp", "double", n, { wait: 0 })));
  expect(await expiring).toMatchObject({ state: "expired" });

  const lamp = await device(bed, { concurrency: 2 });
  for (const index of range(12)) {
    const { id } = await nextCommand(lamp, index);
    expect(lamp.heard.command.length).toBeLessThanOrEqual(index + 2);
    await lamp.do("reply", { id, result: 0 });
  }
  expect(lamp.heard.command.map(({ args }) => args)).toEqual(range(12));
});

test("connections of one identity compete, and each command goes to one", async ({ bed }) => {
  const nodes = [await bed.node(), await bed.node()];
  const lamps = await Promise.all([0, 0, 1].map((n) => device(bed, { node: nodes[n] })));
  for (const lamp of lamps)
    lamp.socket.on("command", ({ id, args }) => lamp.socket.emit("reply", { id, result: args }));
  const statuses = await Promise.all(range(60).map((n) => nodes[0].command("lamp", "double", n)));
  expect(statuses.map(({ result }) => result)).toEqual(range(60));
  expect(lamps.flatMap(({ heard }) => heard.command)).toHaveLength(60);
  expect(lamps.map(({ heard }) => heard.command.length)).not.toContain(0);
});

test("a command goes out again, first in line, when its connection goes; the first reply wins", async ({
  bed,
}) => {
  const node = await bed.node();
  const first = await device(bed);
  const status = node.command("lamp", "double", 1);
  await node.command("lamp", "double", 2, { wait: 0 });
  const { id } = await nextCommand(first);
  first.socket.close();
  await expect.poll(() => node.connections("lamp")).toEqual([]);

  const second = await device(bed);
  expect(await nextCommand(second)).toMatchObject({ id });
  const intruder = await device(bed, { user: "other" });
  expect(await intruder.ask("reply", { id, result: 0 })).toMatchObject(refusal("forbidden"));
  expect(await second.ask("reply", { id, result: "2" })).toMatchObject(
    refusal("invalid", { field: "result" }),
  );
  await (await bed.connect("lamp")).do("reply", { id, result: 2 });
  await second.do("reply", { id, result: 3 });
  expect(await status).toEqual({ id, state: "done", result: 2 });
  expect(await nextCommand(second, 1)).toMatchObject({ args: 2 });
});

test("a device that never answers blocks its queue only until the ttl", async ({ bed }) => {
  const node = await bed.node();
  const lamp = await device(bed);
  const ignored = node.command("lamp", "double", 1, { ttl: 1.5 });
  await node.command("lamp", "double", 2, { wait: 0 });
  const { id } = await nextCommand(lamp);
  expect(await ignored).toEqual({ id, state: "expired" });
  expect(await nextCommand(lamp, 1)).toMatchObject({ args: 2 });
  expect(await lamp.ask("reply", { id, result: 2 })).toMatchObject(refusal("not_found"));
});

test("a repeated id makes no second command, and queues have a limit", async ({ bed }) => {
  await bed.node({ env: { MAX_QUEUED_COMMANDS: "2" } });
  const send = async (user, more) =>
    (await bed.http("/api/commands", { user, body: order({ wait: 0, ...more }) })).body;
  const first = await send("otter", { id: "x" });
  expect((await send("heron", { id: "x" })).id).not.toBe(first.id);
  expect(await send("otter", { id: "x" })).toEqual(first);
  expect(await send("otter")).toMatchObject(refusal("over_limit"));
  expect(await send("otter", { ttl: 7 * 86400 + 1 })).toMatchObject(
    refusal("invalid", { field: "ttl" }),
  );
});

test("a stream has every status, resumes on another node, and cannot be forged into", async ({
  bed,
}) => {
  const [a, b] = [await bed.node(), await bed.node()];
  const stream = await bed.fetch("/api/commands", { node: a, body: order(), headers: SSE });
  const lamp = await device(bed, { node: b });
  const { id } = await nextCommand(lamp);
  const progress = 'half\n\nid: 9\ndata: {"state":"done"}\n\n';
  await Promise.all([lamp.do("reply", { id, progress }), lamp.do("reply", { id, result: 4 })]);

  const events = eventsOf(await stream.text());
  expect(events).toEqual([
    { n: 1, id, state: "queued" },
    { n: 2, id, state: "delivered" },
    { n: 3, id, state: "delivered", progress },
    { n: 4, id, state: "done", result: 4 },
  ]);
  const resume = (last) =>
    bed.http(`/api/commands/${id}`, { node: b, headers: { ...SSE, "last-event-id": last } });
  expect(eventsOf((await resume("2")).body)).toEqual(events.slice(2));
  expect(eventsOf((await resume("nonsense")).body)).toEqual(events.slice(3));
  expect((await resume("4")).status).toBe(204);
});

test("nothing of a device that never returns outlasts its commands' statuses", async ({ bed }) => {
  const node = await bed.node();
  const before = await bed.keys();
  const { id } = await node.command("lamp", "double", 1, { ttl: 0.1 });
  expect((await bed.keys()).filter((key) => !before.includes(key))).toEqual([
    `cmd:${id}`,
    `status:${id}`,
  ]);
  expect(await bed.redis.ttl(`${bed.prefix}status:${id}`)).toBeCloseTo(600, -2);
});

test("a command that a node takes anew after it was taken for dead still goes out again", async ({
  bed,
}) => {
  const node = await bed.node();
  const first = await device(bed, { concurrency: 2 });
  const { id } = await node.command("lamp", "double", 1, { wait: 0 });
  await nextCommand(first);

  // What another node's clean-up leaves, with a break in the feed where its signals were.
  const [owner] = await bed.redis.zrange(`${bed.prefix}leases`, 0, 0);
  await bed.redis
    .multi()
    .del(`${bed.prefix}own:${owner}`)
    .hset(`${bed.prefix}cmd:${id}`, "state", "queued")
    .rpush(`${bed.prefix}status:${id}`, JSON.stringify({ id, state: "queued" }))
    .zadd(`${bed.prefix}q:lamp`, 1, id)
    .hincrby(`${bed.prefix}meta`, "stamp", 1)
    .exec();
  await nextCommand(first, 1);
  first.socket.close();
  expect(await nextCommand(await device(bed))).toMatchObject({ id });
});
