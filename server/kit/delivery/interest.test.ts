import { expect } from "vitest";
import { range, test } from "../../../e2e/support/server/bed.js";

/** Longer than a call may wait for its turn. */
const STALL_MS = 1700;

/** The topics of rooms, and the queues, that any node follows. */
async function followed(bed) {
  const names = await bed.redis.hkeysBuffer(`${bed.prefix}interest`);
  return names
    .map((name) => name.toString("latin1").replace("\xfe", "queue of "))
    .filter((name) => /^(room:|queue of )/.test(name));
}

async function subscribeMany(bed, users, each) {
  const clients = await Promise.all(range(users).map((user) => bed.connect(`user${user}`)));
  for (const [user, client] of clients.entries()) {
    await Promise.all(
      range(each).map((n) => client.do("subscribe", { topic: `room:${user}.${n}` })),
    );
  }
  return clients;
}

test("those who leave at once while Redis is slow leave nothing followed", async ({ bed }) => {
  const node = await bed.node();
  const clients = await subscribeMany(bed, 24, 50);
  clients.push(await bed.connect("lamp", { claims: { roles: ["device"] } }));
  await clients.at(-1).do("serve", {});
  await expect.poll(async () => (await followed(bed)).length).toBe(1201);
  const stayer = await bed.connect("stayer", { topic: "room:0.0" });

  await bed.redis.client("PAUSE", STALL_MS);
  const stalled = node.publish("all", "any", 1).catch(() => {});
  for (const client of clients) client.socket.close();
  await stalled;
  await expect.poll(() => followed(bed)).toEqual(["room:0.0"]);
  await node.publish("room:0.0", "any", "still");
  await expect.poll(() => stayer.data("room:0.0")).toEqual(["still"]);
});

test("a node that Redis took for dead still leaves what it followed", async ({ bed }) => {
  const { home } = bed.stores({ owner: "owner" });
  await home.ask("read", "room:a", { limit: 1, bytes: 1, follow: true });
  await bed.redis.hdel(`${bed.prefix}interest`, Buffer.from("\xffowner", "latin1"));
  await home.ask("unfollow", ["room:a"]);
  expect(await followed(bed)).toEqual([]);
});
