import { expect, test } from "../support/faults/fixtures.js";
import { until } from "../support/faults/until.js";

const numbers = (from, count) => Array.from({ length: count }, (_, index) => from + index);

test("every node hears each cluster event once and in one order, across an outage of Redis", async ({
  startRig,
}) => {
  const rig = await startRig();
  const { node: cutOff, link } = await rig.addProxiedNode();
  const senders = rig.cluster.nodes.slice(0, 2);
  const emit = (from) =>
    Promise.all(senders.map(({ url }) => rig.api("/events", numbers(from, 20), url)));
  const heardBy = async ({ url }) => {
    const { body } = await rig.api("/events", undefined, url);
    return body.filter(({ name }) => !name.startsWith("node:"));
  };

  await emit(0);
  link.hold();
  await rig.cluster.stopRedis();
  const waiting = emit(20);
  // Long enough for every first try to be refused.
  expect((await rig.api("/cluster", undefined, senders[0].url)).status).toBe(503);
  await rig.cluster.restartRedis();
  expect((await waiting).map(({ status }) => status)).toEqual([204, 204]);
  await emit(40);
  link.cut();
  link.release();

  for (const node of rig.cluster.nodes) {
    await until(`${node.id} has heard all`, async () => (await heardBy(node)).length >= 120);
  }
  const heard = await heardBy(cutOff);
  for (const sender of senders) {
    expect(await heardBy(sender)).toEqual(heard);
    expect(heard.filter(({ node }) => node === sender.id).map(({ data }) => data)).toEqual(
      numbers(0, 60),
    );
  }
});
