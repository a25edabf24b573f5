import { once } from "node:events";
import { get } from "node:http";
import { createInterface } from "node:readline";
import { expect, test } from "../support/faults/fixtures.js";
import { until } from "../support/faults/until.js";

const device = { roles: ["device"] };

async function send(rig, destination, args) {
  const { body } = await rig.api("/commands", { destination, command: "echo", args, wait: 0 });
  return body.id;
}

async function statusOf(rig, id) {
  return (await rig.api(`/commands/${id}`)).body;
}

/** Follows a command by server-sent events, through nginx. */
async function follow(rig, id, headers = {}) {
  const token = await rig.cluster.token("backend", { roles: ["service"] });
  const request = get(`${rig.cluster.httpUrl}/api/commands/${id}`, {
    agent: false,
    headers: { authorization: `Bearer ${token}`, accept: "text/event-stream", ...headers },
  });
  const [response] = await once(request, "response");
  const stream = { statuses: [], lastId: "", response };
  createInterface({ input: response })
    .on("error", () => {})
    .on("line", (line) => {
      if (line.startsWith("id: ")) stream.lastId = line.slice(4);
      if (line.startsWith("data: ")) stream.statuses.push(JSON.parse(line.slice(6)));
    });
  return stream;
}

test("a command whose device goes is handed to another, before those behind it", async ({
  startRig,
}) => {
  const rig = await startRig();
  const [one, other] = rig.cluster.nodes;
  const network = await rig.proxy(rig.cluster.httpUrl);
  const dying = await rig.connect("lamp", { ...device, on: one, url: network.url("http") });
  await dying.serve({ answers: false });
  const ids = [await send(rig, "lamp", 1), await send(rig, "lamp", 2)];
  await until("the first is delivered", () => dying.commands.length > 0);
  const spare = await rig.connect("lamp", { ...device, on: other });

  network.close();
  await expect.poll(() => statusOf(rig, ids[0])).toMatchObject({ state: "queued" });
  await spare.serve({ answers: true });

  await expect.poll(() => statusOf(rig, ids[1])).toMatchObject({ state: "done", result: 2 });
  expect(spare.commands.map(({ id }) => id)).toEqual(ids);
});

test("commands held on a killed node and on a frozen one go to another within 15 s", async ({
  startRig,
}) => {
  const rig = await startRig({ nodes: 3 });
  const [killed, frozen, alive] = rig.cluster.nodes;
  const holders = [];
  const ids = [];
  for (const on of [killed, frozen]) {
    const holder = await rig.connect("lamp", { ...device, on, reconnection: false });
    await holder.serve({ answers: false });
    ids.push(await send(rig, "lamp", on.id));
    await until("it is delivered", () => holder.commands.length > 0);
    holders.push(holder);
  }
  const spare = await rig.connect("lamp", { ...device, on: alive });
  await spare.serve({ answers: true });

  rig.cluster.freeze(frozen);
  await rig.cluster.kill(killed);
  await until("the spare has both", () => spare.commands.length === 2, 15_000);
  rig.cluster.thaw(frozen);

  // The first final reply has won, and the thawed node's device is of use again.
  for (const id of ids) await expect.poll(() => statusOf(rig, id)).toMatchObject({ state: "done" });
  await holders[1].reply(ids[1], { result: "late" });
  expect(await statusOf(rig, ids[1])).toMatchObject({ result: frozen.id });
  spare.leave();
  const next = await send(rig, "lamp", "next");
  await expect.poll(() => holders[1].commands.map(({ id }) => id)).toEqual([ids[1], next]);
});

test("a command's events pass nginx one by one, and resume on another node", async ({
  startRig,
}) => {
  const rig = await startRig({ nodes: 1 });
  const id = await send(rig, "lamp", null);
  const before = await follow(rig, id);
  const lamp = await rig.connect("lamp", { ...device, on: await rig.cluster.addNode() });
  await lamp.serve({ answers: false });
  await until("it is delivered", () => lamp.commands.length > 0);
  for (const progress of [1, 2]) {
    await lamp.reply(id, { progress });
    await expect.poll(() => before.statuses.at(-1)).toMatchObject({ progress });
  }

  await rig.cluster.kill("node-1");
  await until("the stream breaks", () => before.response.closed);
  for (const progress of [3, 4]) await lamp.reply(id, { progress });
  const after = await follow(rig, id, { "last-event-id": before.lastId });
  await lamp.reply(id, { result: "on" });
  await until("the stream ends", () => after.response.closed);

  const seen = [...before.statuses, ...after.statuses].map((one) => one.progress ?? one.state);
  expect(seen).toEqual(["queued", "delivered", 1, 2, 3, 4, "done"]);
});

test("queued commands, a waiting caller and a reply all outlast a restart of Redis", async ({
  startRig,
}) => {
  const rig = await startRig();
  const lamp = await rig.connect("lamp", device);
  await lamp.serve({ answers: false });
  const waiting = rig.api("/commands", { destination: "lamp", command: "echo", args: 1 });
  await until("it is delivered", () => lamp.commands.length > 0);
  await send(rig, "lamp", 2);

  await rig.cluster.stopRedis();
  const replying = lamp.reply(lamp.commands[0].id, { result: "on" });
  await rig.cluster.restartRedis();
  await replying;

  expect((await waiting).body).toMatchObject({ state: "done", result: "on" });
  await expect.poll(() => lamp.commands.map(({ args }) => args)).toEqual([1, 2]);
});
