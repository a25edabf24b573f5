import { expect, onTestFinished } from "vitest";
import { contract } from "../../../e2e/support/server/app.js";
import { range, test } from "../../../e2e/support/server/bed.js";
import { loadConfig } from "../config/load.js";
import { prefixesOf } from "../redis/partitions.js";
import { createWorker } from "../worker.js";
import { repartition } from "./repartition.js";

const ROOMS = range(6).map((n) => `room:${n}`);
const EMPTY = range(6).map((n) => `public:${n}`);
const DEVICE = { claims: { roles: ["device"] } };

/** Stops the nodes, changes the count, and starts one. */
async function change(bed, count) {
  await Promise.all(bed.nodes.splice(0).map((node) => node.drain()));
  expect(await repartition(loadConfig(bed.env), count)).toBe("changed");
  bed.env.REDIS_PARTITIONS = String(count);
  return bed.node();
}

async function cursorsOf(bed, topics) {
  const client = await bed.connect("reader");
  for (const topic of topics) await client.do("subscribe", { topic });
  return Object.fromEntries(topics.map((topic) => [topic, client.cursor(topic)]));
}

async function resume(bed, topic, since) {
  const client = await bed.connect("reader");
  await client.do("subscribe", { topic, since });
  client.socket.close();
  return client.batchesOf(topic).some((batch) => batch.reset) ? "reset" : client.data(topic);
}

test("history, ids and every cursor outlast 1, 16, 3 and 1 partitions", async ({ bed }) => {
  let node = await bed.node();
  const cursors = [];
  for (const [round, count] of [16, 3, 1].entries()) {
    cursors.push(await cursorsOf(bed, [...ROOMS, ...EMPTY]));
    for (const room of ROOMS) await node.publish(room, "any", round, { id: `m${round}` });
    node = await change(bed, count);

    for (const [from, since] of cursors.entries()) {
      for (const room of ROOMS) {
        expect(await resume(bed, room, since[room])).toEqual(range(round + 1 - from, from));
      }
      for (const topic of EMPTY) expect(await resume(bed, topic, since[topic])).toEqual([]);
    }
    for (const room of ROOMS) {
      expect(await node.publish(room, "any", 0, { id: "m0" })).toMatchObject({
        seq: 1,
        duplicate: true,
      });
    }
  }
});

test("commands keep their ids and their order", async ({ bed }) => {
  await bed.node();
  const lamps = range(4).map((n) => `lamp${n}`);
  const send = async (destination, args) => {
    const body = { destination, command: "echo", args, id: `c${args}`, wait: 0, ttl: 600 };
    return (await bed.http("/api/commands", { body })).body.id;
  };
  const sent = [];
  for (const [round, count] of [16, 3, 1].entries()) {
    for (const lamp of lamps) sent.push({ lamp, round, id: await send(lamp, round) });
    await change(bed, count);

    for (const { lamp, round, id } of sent) {
      expect((await bed.http(`/api/commands/${id}`)).body).toMatchObject({ id, state: "queued" });
      expect(await send(lamp, round)).toBe(id);
    }
    // They never reply, so the next change finds these delivered.
    for (const lamp of lamps) {
      const device = await bed.connect(lamp, DEVICE);
      await device.do("serve", { concurrency: 10 });
      await expect
        .poll(() => device.heard.command.map(({ args }) => args))
        .toEqual(range(round + 1));
    }
  }
  expect(await bed.redis.zcard(`${bed.prefix}deadlines`)).toBe(sent.length);
});

test("revocations, logouts and lost tags reach every partition, and sign-ins go on", async ({
  bed,
}) => {
  bed.env.ALLOW_GUESTS = "1";
  const node = await bed.node();
  const users = range(6).map((n) => `lynx${n}`);
  for (const user of users) await node.revoke(user);
  for (const user of users) await node.unsubscribe(`${user}c`, "tag:team:a");
  await bed.redis.set(`${bed.prefix}ended:s0`, "", "PX", 60_000);
  let answer = await bed.http("/api/auth/guest", { method: "POST", token: "" });
  const { user: guest } = answer.body;

  for (const count of [16, 3, 1]) {
    await change(bed, count);
    for (const user of users) {
      const old = { claims: { iat: Date.now() / 1000 - 60 } };
      await expect(bed.connect(user, old)).rejects.toMatchObject({ code: "revoked" });
      const tagged = await bed.connect(`${user}c`, {
        claims: { ...old.claims, tags: { team: "a" } },
      });
      expect((await tagged.welcome).topics).toEqual([`user:${user}c`, "all"]);
      await expect(bed.connect(`${user}b`, { claims: { signIn: "s0" } })).rejects.toMatchObject({
        code: "revoked",
      });
    }
    const headers = { cookie: answer.headers.getSetCookie()[0].split(";")[0] };
    answer = await bed.http("/api/auth/refresh", { method: "POST", headers });
    expect(answer.body.user).toBe(guest);
  }
});

test("what a killed node held is let go", async ({ bed }) => {
  const node = await bed.node();
  const since = (await cursorsOf(bed, ["presence:room:a"]))["presence:room:a"];
  const lamp = await bed.connect("lamp", { ...DEVICE, topic: "room:a" });
  await lamp.do("serve", {});
  const { id } = await node.command("lamp", "echo", 1, { wait: 0 });
  await expect.poll(() => lamp.heard.command).toHaveLength(1);
  const [owner] = await bed.redis.zrange(`${bed.prefix}leases`, 0, -1);
  const restore = await save(bed);
  await node.drain();
  await restore();
  await bed.redis.zadd(`${bed.prefix}leases`, 1, owner);

  const next = await change(bed, 16);
  expect((await next.presence("room:a")).members).toEqual([]);
  expect(await resume(bed, "presence:room:a", since)).toEqual([{ user: "lamp" }, { user: "lamp" }]);
  const again = await bed.connect("lamp", DEVICE);
  await again.do("serve", {});
  await expect.poll(() => again.heard.command).toMatchObject([{ id }]);
});

/** Answers a function that takes one partition back to this moment. */
async function save(bed, prefix = bed.prefix) {
  const keys = await bed.redis.keys(`${prefix}*`);
  const dumps = await bed.redis.multi(keys.map((key) => ["dumpBuffer", key])).exec();
  return async () => {
    const transaction = bed.redis.multi().del(await bed.redis.keys(`${prefix}*`));
    keys.forEach((key, at) => transaction.restore(key, 0, dumps[at][1]));
    await transaction.exec();
  };
}

test("cursors that a rollback ended stay ended", async ({ bed }) => {
  let node = await bed.node();
  await node.publish("room:a", "any", 1);
  const first = await cursorsOf(bed, ["room:a"]);
  node = await change(bed, 3);
  const second = await cursorsOf(bed, ["room:a"]);
  const restore = await save(bed, prefixesOf(bed.env.APP_NAME, 3)[2]);
  await node.publish("room:a", "any", "lost");
  await restore();
  await node.publish("room:a", "any", 2);
  const third = await cursorsOf(bed, ["room:a"]);

  await change(bed, 1);
  expect(await resume(bed, "room:a", first["room:a"])).toBe("reset");
  expect(await resume(bed, "room:a", second["room:a"])).toBe("reset");
  expect(await resume(bed, "room:a", third["room:a"])).toEqual([]);
});

test("a worker with the old count cannot store in a dropped partition", async ({ bed }) => {
  const worker = createWorker({ contract, env: { ...bed.env, REDIS_PARTITIONS: "3" } });
  onTestFinished(() => worker.close());
  await worker.publish("room:a", "any", 1);
  await repartition(loadConfig(bed.env), 1);
  await expect(worker.publish("room:a", "any", 2)).rejects.toThrow(/Redis holds 1/);
});

test("it refuses while a node runs, and has nothing to do twice or in an empty Redis", async ({
  bed,
}) => {
  const config = loadConfig(bed.env);
  expect(await repartition(config, 4)).toBe("empty");
  expect(await bed.keys()).toEqual([]);
  const node = await bed.node({ env: { NODE_ID: "busy" } });
  await expect(repartition(config, 4)).rejects.toThrow(/running: busy\./);
  await node.publish("room:a", "any", 1);
  await change(bed, 4);
  expect(await repartition(config, 4)).toBe("unchanged");
});
