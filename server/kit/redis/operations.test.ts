// Redis runs nothing else while the script does, and cannot stop one that has written.

import fc from "fast-check";
import { expect } from "vitest";
import { range, test } from "../../../e2e/support/server/bed.js";
import { killIfHung } from "../../../e2e/support/server/hang.js";
import { argumentsOf, furnish, LIMITS, OWNER } from "../../../e2e/support/server/operations.js";
import { MAX_BATCH } from "../../../protocol/kit/limits.js";

const OPERATIONS = Object.keys(argumentsOf());
/** Lua takes "nan" and "inf" for numbers, and Redis's JSON has no half of a surrogate pair. */
const WRONG = [
  0,
  -1,
  0.5,
  1e308,
  -1e308,
  "nan",
  "inf",
  "",
  "\0%[",
  "\ud800",
  null,
  true,
  false,
  [],
  {},
];

/** `value` with one part wrong, in every way. */
function* spoilt(value) {
  if (value === null || typeof value !== "object") return;
  for (const [key, part] of Object.entries(value)) {
    const isList = Array.isArray(part) && part.length > 0;
    const long = isList ? [MAX_BATCH, MAX_BATCH + 1].map((size) => Array(size).fill(part[0])) : [];
    for (const wrong of [...WRONG, ...long, ...spoilt(part)]) {
      yield Array.isArray(value) ? value.with(key, wrong) : { ...value, [key]: wrong };
    }
  }
}

const partsOf = (value) => JSON.stringify(value).split(",").length;

/** Makes the calls together with a bystander's. A store gives a run 3 seconds. */
async function run({ bed, redisServer }, store, calls) {
  const outcomes = await Promise.allSettled(
    [...calls, ["barrier"]].map((call) => store.ask(...call)),
  );
  const isWhole = outcomes.pop().status === "fulfilled";
  if (!isWhole) await killIfHung(redisServer, bed.redis);
  return { isWhole, answered: outcomes.filter(({ status }) => status === "fulfilled").length };
}

test("every operation has a generator of its arguments", () => {
  expect(Object.keys(argumentsOf()).sort()).toEqual(OPERATIONS.toSorted());
});

test.for(OPERATIONS)(
  "%s ends whatever its arguments, and fails no other call",
  async (operation, { bed, redisServer }) => {
    const { home } = bed.stores({ owner: OWNER, env: LIMITS });
    const generator = argumentsOf(await furnish(home))[operation];
    const samples = fc.sample(generator, { seed: 1, numRuns: 100 });
    const fullest = samples.reduce((a, b) => (partsOf(b) > partsOf(a) ? b : a));
    const all = [...samples, ...spoilt(fullest), ...spoilt(samples[0])];
    let answered = 0;
    for (let start = 0; start < all.length; start += 50) {
      const calls = all.slice(start, start + 50).map((args) => [operation, ...args]);
      const outcome = await run({ bed, redisServer }, home, calls);
      expect(outcome.isWhole, `the run from call ${start} on`).toBe(true);
      if (start === 0) answered = outcome.answered;
    }
    expect(answered, "the generator must fit the operation").toBeGreaterThan(0);
  },
);

/** Each gets a value that Redis holds, and gives another or none. */
const DAMAGE = {
  "is gone": () => undefined,
  "has 0 for each number": (text) => text.replace(/\d+/g, "0"),
  "has huge numbers": (text) => text.replace(/\d+/g, "9".repeat(400)),
  "is nonsense": () => "nan",
};

async function damage(redis, key, change) {
  const type = await redis.type(key);
  if (change("") === undefined) await redis.del(key);
  else if (type === "string") await redis.set(key, change(await redis.get(key)));
  else if (type === "list") {
    for (const [index, text] of (await redis.lrange(key, 0, -1)).entries())
      await redis.lset(key, index, change(text));
  } else if (type === "hash") {
    for (const field of await redis.hkeysBuffer(key))
      await redis.hset(key, field, change(await redis.hget(key, field)));
  } else if (type === "set") await redis.sadd(key, (await redis.smembers(key)).map(change));
  else if (type === "zset") {
    for (const member of await redis.zrange(key, 0, -1)) await redis.zadd(key, 0, change(member));
  }
}

test.for(Object.keys(DAMAGE))(
  "every operation ends when any one key %s",
  async (kind, { bed, redisServer }) => {
    const { home } = bed.stores({ owner: OWNER, env: LIMITS });
    await furnish(home);
    const keys = await bed.keys();
    let whole = 0;
    for (const seed of range(keys.length)) {
      await bed.redis.flushall();
      const generators = argumentsOf(await furnish(home));
      await damage(bed.redis, bed.prefix + keys[seed], DAMAGE[kind]);
      const calls = OPERATIONS.flatMap((name) =>
        fc.sample(generators[name], { seed, numRuns: 3 }).map((args) => [name, ...args]),
      );
      if ((await run({ bed, redisServer }, home, calls)).isWhole) whole++;
    }
    // Only the few keys that every run reads can fail one as a whole.
    expect(whole).toBeGreaterThan(keys.length - 4);
  },
);

test("half a surrogate pair is refused in a name, and kept in a message's data", async ({
  bed,
}) => {
  const node = await bed.node();
  await expect(bed.stores().home.ask("connections", "\\\ud800")).rejects.toMatchObject({
    code: "invalid",
  });
  await node.publish("room:\\ud800", "any", "\ud800");
  const { body } = await bed.http("/api/history?topic=room:%5Cud800");
  expect(body.messages).toMatchObject([{ data: "\ud800" }]);
});
