import { expect } from "vitest";
import { TcpProxy } from "../../../e2e/support/proxy.js";
import { range, refusal, test } from "../../../e2e/support/server/bed.js";

const ROOM = "room:a";

/** Two nodes. Otter and heron are in the room on `far`, which reaches Redis through `proxy`. */
async function twoNodes(bed) {
  const proxy = await TcpProxy.start([Number(new URL(bed.env.REDIS_URL).port)]);
  const near = await bed.node();
  const far = await bed.node({ env: { REDIS_URL: proxy.url("redis") } });
  bed.defer(() => far.drain().finally(() => proxy.close()));
  const [otter, heron] = await Promise.all(["otter", "heron"].map((user) => enter(bed, user, far)));
  return { proxy, near, far, otter, heron };
}

async function enter(bed, user, node) {
  const client = await bed.connect(user, { node, topic: ROOM, claims: { roles: ["device"] } });
  const frames = [];
  client.socket.onAny((...frame) => frames.push(JSON.stringify(frame)));
  return Object.assign(client, {
    /** Every event, of whatever name, that holds this text. */
    saw: (text) => frames.filter((frame) => frame.includes(text)),
    isOut: () => !client.socket.connected || client.heard.unsubscribed.length > 0,
  });
}

/** Calls `send` over and over until the returned function is called. */
function keepSending(send) {
  let isOver = false;
  const sending = (async () => {
    while (!isOver) await send();
  })();
  return () => ((isOver = true), sending);
}

/** Leaves the node able to ask Redis, but deaf to what other nodes do, until `proxy.cut()`. */
async function stopFeed(proxy) {
  await expect.poll(() => proxy.silence(/xread/i)).toBe(2);
}

const ends = {
  revoke: (node, user) => node.revoke(user),
  unsubscribe: (node, user) => node.unsubscribe(user, ROOM),
};

const sends = {
  message: (node, text) => node.publish(ROOM, "any", text),
  "plain emit": (node, text) => {
    node.io.to(ROOM).emit("plain", text);
    // An emit has no answer, but it has reached Redis when a later call has.
    return node.publish("room:other", "any", 0);
  },
  "direct send": (node, text, clients) =>
    Promise.all(clients.map(({ id }) => node.send({ connection: id }, "any", text))),
};

for (const [end, apply] of Object.entries(ends)) {
  test(`after ${end}, nothing later reaches the user in a busy room`, async ({ bed }) => {
    const { near, far, heron } = await twoNodes(bed);
    const users = range(30).map((n) => `user-${n}`);
    const clients = await Promise.all(users.map((user) => enter(bed, user, far)));
    const stops = range(3).map(() => keepSending(() => far.publish(ROOM, "any", "chatter")));
    for (const user of users) {
      await apply(near, user);
      await near.publish(ROOM, "any", `after ${user}.`);
    }
    await Promise.all(stops.map((stop) => stop()));

    await expect.poll(() => heron.saw(`after ${users.at(-1)}.`)).toHaveLength(1);
    await expect.poll(() => clients.every((client) => client.isOut())).toBe(true);
    expect(users.filter((user, n) => clients[n].saw(`after ${user}.`).length > 0)).toEqual([]);
  });

  for (const [kind, send] of Object.entries(sends)) {
    // A direct send names no topic, so a removal from one does not stop it.
    if (end === "unsubscribe" && kind === "direct send") continue;

    test(`after ${end}, a node that was paused passes on no later ${kind}`, async ({ bed }) => {
      const { proxy, near, otter, heron } = await twoNodes(bed);
      const targets = [otter, heron].map(({ socket }) => ({ id: socket.id }));
      proxy.hold();
      // The read under way takes the first. The second shares a read with all that follows.
      for (const n of range(2)) await near.publish(ROOM, "any", n);
      await apply(near, "otter");
      await send(near, "secret", targets);
      proxy.release();

      await expect.poll(() => heron.saw("secret")).toHaveLength(1);
      await expect.poll(() => otter.isOut()).toBe(true);
      expect(otter.saw("secret")).toEqual([]);
    });

    test(`after ${end}, a node that was cut off passes on no later ${kind}`, async ({ bed }) => {
      const { proxy, near, otter, heron } = await twoNodes(bed);
      const targets = [otter, heron].map(({ socket }) => ({ id: socket.id }));
      proxy.hold();
      proxy.cut();
      await near.publish(ROOM, "any", "before");
      await apply(near, "otter");
      // Only messages are kept for a node that is away, so the others must meet it as it returns.
      const stop = keepSending(() => send(near, "secret", targets));
      proxy.release();

      await expect.poll(() => heron.saw("secret").length).toBeGreaterThan(0);
      await stop();
      await expect.poll(() => otter.isOut()).toBe(true);
      expect(otter.saw("secret")).toEqual([]);
    });
  }

  test(`after ${end}, a node that has not heard of it replays nothing later`, async ({ bed }) => {
    const { proxy, near, otter, heron } = await twoNodes(bed);
    await stopFeed(proxy);
    await apply(near, "otter");
    await near.publish(ROOM, "any", "secret");
    // A cursor moves a subscription that exists; the rule, which allows both, is not what stops it.
    for (const client of [otter, heron]) {
      client.socket.emit("subscribe", { topic: ROOM, since: client.cursor(ROOM) });
    }
    await expect.poll(() => heron.saw("secret")).toHaveLength(1);
    proxy.cut();

    await expect.poll(() => otter.isOut()).toBe(true);
    expect(otter.saw("secret")).toEqual([]);
  });

  test(`after ${end}, a node that has not heard of it holds back its own emit`, async ({ bed }) => {
    const { proxy, near, far, otter, heron } = await twoNodes(bed);
    await stopFeed(proxy);
    await apply(near, "otter");
    far.io.to(ROOM).emit("plain", "secret");
    await expect.poll(() => heron.saw("secret")).toHaveLength(1);
    proxy.cut();

    await expect.poll(() => otter.isOut()).toBe(true);
    expect(otter.saw("secret")).toEqual([]);
  });

  test(`after ${end}, a history request under way gets nothing later`, async ({ bed }) => {
    const held = [];
    let isMember = true;
    const subscribe = () =>
      held.length === 0 ? new Promise((allow) => held.push(allow)) : isMember;
    const [near, far] = [await bed.node(), await bed.node({ access: { subscribe } })];
    const reading = bed.http(`/api/history?topic=${ROOM}`, { node: far, user: "otter" });
    await expect.poll(() => held).toHaveLength(1);
    if (end === "unsubscribe") isMember = false;
    await apply(near, "otter");
    await near.publish(ROOM, "any", "secret");
    held[0](true);
    expect((await reading).body).toMatchObject(refusal(isMember ? "revoked" : "forbidden"));
  });
}

test("a command sent after a revocation waits for the device's next sign-in", async ({ bed }) => {
  const { proxy, near, otter, heron } = await twoNodes(bed);
  await stopFeed(proxy);
  await near.revoke("otter");
  for (const user of ["otter", "heron"]) await near.command(user, "echo", "secret", { wait: 0 });
  for (const { socket } of [otter, heron]) socket.emit("serve", {});
  await expect.poll(() => heron.heard.command).toHaveLength(1);
  proxy.cut();
  await expect.poll(() => otter.isOut()).toBe(true);
  expect(otter.heard.command).toEqual([]);

  const again = await enter(bed, "otter", near);
  await again.do("serve", {});
  await expect.poll(() => again.heard.command).toMatchObject([{ args: "secret" }]);
});
