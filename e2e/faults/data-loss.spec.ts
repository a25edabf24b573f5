import { startRedis } from "../../cli/launcher/redis.js";
import { expect, test } from "../support/faults/fixtures.js";
import { ask, backUp } from "../support/faults/redis.js";
import { ROOM } from "../support/faults/rig.js";
import { until } from "../support/faults/until.js";

test("a flush resets every subscription once, and so does a restored backup", async ({
  startRig,
}) => {
  const rig = await startRig();
  const readers = await rig.startTraffic();
  const quiet = await rig.connect("quiet", { topics: ["room:quiet"] });
  const resets = () => [
    ...readers.map((reader) => reader.resets(ROOM)),
    quiet.resets("room:quiet"),
  ];

  rig.expectLoss();
  await ask(rig.cluster.redis.port, "flushall");
  await expect.poll(resets).toEqual(Array(7).fill(1));

  const restore = await backUp(rig.cluster);
  await rig.publish("room:quiet");
  await rig.traffic.flow();
  rig.expectLoss();
  await restore();
  await expect.poll(resets).toEqual(Array(7).fill(2));

  await rig.traffic.flow();
  await rig.verify();
});

test("a client whose cursor is just where Redis fell back to is reset", async ({ startRig }) => {
  const rig = await startRig();
  const reader = await rig.connect("reader", { topics: [ROOM] });
  await rig.publish(ROOM, 3);
  await rig.caughtUp();
  reader.leave();
  const restore = await backUp(rig.cluster);
  await rig.publish(ROOM, 2);

  rig.expectLoss();
  await restore();
  await reader.comeBack();

  await rig.verify();
  expect(reader.resets(ROOM)).toBe(1);
});

test("a rollback is found even if others have written past it before its only witness returns", async ({
  startRig,
}) => {
  const rig = await startRig({ nodes: 1 });
  const { cluster } = rig;
  const [witness] = cluster.nodes;
  const atTheFork = await rig.connect("at-the-fork", { topics: [ROOM] });
  const pastTheFork = await rig.connect("past-the-fork", { topics: [ROOM] });
  await rig.publish(ROOM, 3);
  await rig.caughtUp();
  atTheFork.leave();
  const restore = await backUp(cluster);
  await rig.publish(ROOM, 2);
  await rig.caughtUp([pastTheFork]);
  pastTheFork.leave();

  cluster.freeze(witness);
  rig.expectLoss();
  await restore();
  const { url } = await cluster.addNode();
  for (let count = 0; count < 20; count++) await rig.publish(ROOM, 1, { url });

  // Its seq exists again, but as another message. That needs no witness.
  const { body } = await rig.api(
    `/history?topic=${ROOM}&since=${pastTheFork.cursors[ROOM]}`,
    undefined,
    url,
  );
  expect(body).toMatchObject({ reset: true, messages: [] });

  cluster.thaw(witness);
  await rig.publish("room:other", 1, { url: witness.url });
  await Promise.all([atTheFork.comeBack(), pastTheFork.comeBack()]);
  await rig.verify();
  expect([atTheFork.resets(ROOM), pastTheFork.resets(ROOM)]).toEqual([1, 1]);
});

test("what a straggling node stores in an old master, after the others were reset, resets them again", async ({
  startRig,
  own,
}) => {
  const rig = await startRig({ nodes: 0 });
  const oldMaster = rig.cluster.redis.port;
  await ask(oldMaster, "config", "set", "repl-diskless-sync-delay", 0);
  const replica = own(await startRedis({ args: ["--replicaof", "127.0.0.1", String(oldMaster)] }));
  const [prompt, straggler] = await Promise.all([1, 2].map(() => rig.addProxiedNode()));
  const reader = await rig.connect("reader", { topics: [ROOM], on: prompt.node });
  await until("the replica has the data", () =>
    ask<number>(replica.port, "exists", `{app}:p:${ROOM}`),
  );
  const move = ({ link }) => {
    link.targets = [replica.port];
    link.cut();
  };

  rig.expectLoss();
  await ask(replica.port, "replicaof", "no", "one");
  await rig.publish(ROOM, 1, { url: prompt.node.url });
  move(prompt);
  await until("the reader is reset", () => reader.resets(ROOM));

  rig.expectLoss();
  await rig.publish(ROOM, 1, { url: straggler.node.url });
  move(straggler);

  await rig.verify();
  expect(reader.resets(ROOM)).toBe(2);
});

test("a full Redis refuses publishes, and keeps the nodes, history and every cursor", async ({
  startRig,
}) => {
  const rig = await startRig();
  const { port } = rig.cluster.redis;
  const [reader] = await rig.startTraffic();
  reader.leave();
  await rig.traffic.flow();

  await ask(port, "config", "set", "maxmemory", 1);
  const answer = await rig.httpRoute().send([{ topic: ROOM, event: "numbered", data: null }]);
  expect(answer).toMatchObject({
    error: { code: "unavailable", message: expect.stringContaining("Redis is full") },
  });
  await reader.comeBack();
  await rig.caughtUp();
  await rig.cluster.ready();

  await ask(port, "config", "set", "maxmemory", 0);
  await rig.traffic.flow();
  expect(await rig.verify()).toMatchObject({ resets: 0 });
});
