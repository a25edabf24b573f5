import { expect, test } from "../support/faults/fixtures.js";
import { trimFeeds } from "../support/faults/redis.js";
import { ROOM } from "../support/faults/rig.js";

const codes = ({ goodbyes }) => goodbyes.map(({ code }) => code);

/** One node that works, one that is frozen and one that is cut off, with clients on the last two. */
async function startDeafNodes(startRig, env = {}) {
  const rig = await startRig({ env });
  const [awake, frozen] = rig.cluster.nodes;
  const { node: cutOff, link } = await rig.addProxiedNode();
  const connect = async (user) => [
    await rig.connect(user, { topics: [ROOM], on: frozen }),
    await rig.connect(user, { topics: [ROOM], on: cutOff }),
  ];
  const [otters, herons] = [await connect("otter"), await connect("heron")];
  const api = async (path, body) => expect((await rig.api(path, body, awake.url)).status).toBe(204);

  rig.cluster.freeze(frozen);
  link.hold();
  // This answers the reads that were already waiting, so that nothing later reaches either node.
  await rig.publish("room:other", 1, { url: awake.url });
  const mend = async () => {
    await rig.publish("room:other", 1, { url: awake.url });
    await trimFeeds(rig.cluster.redis.port);
    rig.cluster.thaw(frozen);
    link.cut();
    link.release();
  };
  return { rig, otters, herons, api, mend };
}

test("a revocation and a removal reach nodes that were frozen or cut off at the time", async ({
  startRig,
}) => {
  const { otters, herons, api, mend } = await startDeafNodes(startRig);

  await api("/auth/revoke", { user: "otter" });
  await api("/unsubscribe", { user: "heron", topic: ROOM });
  await mend();

  await expect.poll(() => otters.map(codes)).toEqual([["revoked"], ["revoked"]]);
  await expect.poll(() => herons.map(({ topics }) => topics)).toEqual([[], []]);
  expect(herons.map(codes)).toEqual([[], []]);
});

test("a revocation holds even when history no longer has it", async ({ startRig }) => {
  const { rig, otters, herons, api, mend } = await startDeafNodes(startRig, { HISTORY_SIZE: "2" });

  for (const user of ["otter", "lynx", "lynx", "lynx"]) await api("/auth/revoke", { user });
  await mend();

  await expect.poll(() => otters.map(codes)).toEqual([["revoked"], ["revoked"]]);
  await rig.publish(ROOM);
  await rig.caughtUp(herons);
  expect(herons.map(codes)).toEqual([[], []]);
});
