import { expect } from "vitest";
import { test } from "../../../e2e/support/server/bed.js";

const TOPIC = "user:otter";

test("a message of release 1 that the shared stream has lost comes from history", async ({
  bed,
}) => {
  const node = await bed.node();
  const client = await bed.connect("otter");
  await node.publish(TOPIC, "any", "before");
  await expect.poll(() => client.data(TOPIC)).toEqual(["before"]);

  // Such a run leaves a message in history and in no feed, and `stamp` ahead of `ownStamp`.
  const interest = `${bed.prefix}interest`;
  const followers = await bed.redis.hget(interest, TOPIC);
  await bed.redis.hdel(interest, TOPIC);
  await node.publish(TOPIC, "any", "from release 1");
  await bed.redis
    .multi()
    .hset(interest, TOPIC, followers)
    .hincrby(`${bed.prefix}meta`, "stamp", 1)
    .del(`${bed.prefix}stream`)
    .exec();

  // Nothing more is published, since a later message would give the hole away.
  await expect.poll(() => client.data(TOPIC)).toEqual(["before", "from release 1"]);
  expect(client.batchesOf(TOPIC).filter(({ reset }) => reset)).toEqual([]);
});
