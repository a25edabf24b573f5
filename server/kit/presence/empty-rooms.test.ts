import { expect } from "vitest";
import { EMPTY_ROOM_SECONDS } from "../../../protocol/kit/limits.js";
import { range, test } from "../../../e2e/support/server/bed.js";

test("rooms that were visited and left keep only keys that soon expire", async ({ bed }) => {
  await bed.node();
  const otter = await bed.connect("otter");
  await Promise.all(range(200).map((n) => otter.do("subscribe", { topic: `room:${n}` })));
  const members = async () => (await bed.keys()).filter((key) => key.startsWith("p:"));
  await expect.poll(members).toHaveLength(200);
  otter.socket.close();
  await expect.poll(members).toEqual([]);

  const keys = (await bed.keys()).filter((key) => /room:|otter/.test(key));
  const lives = await Promise.all(keys.map((key) => bed.redis.ttl(bed.prefix + key)));
  expect(lives).not.toContain(-1);
  expect(Math.max(0, ...lives)).toBeLessThanOrEqual(EMPTY_ROOM_SECONDS);

  // The list of topics is shared, so its entries end by their score, in microseconds.
  const soon = (Date.now() + EMPTY_ROOM_SECONDS * 1000) * 1000;
  const lasting = await bed.redis.zrangebyscore(`${bed.prefix}births`, soon, "+inf");
  expect(lasting.filter((topic) => topic.includes("room:"))).toEqual([]);
});
