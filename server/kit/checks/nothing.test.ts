import { expect, vi } from "vitest";
import { z } from "zod";
import { createClient } from "../../../client/kit/index.js";
import { test } from "../../../e2e/support/server/bed.js";
import { anyJson } from "../index.js";

const options = z.object({ a: z.number() });

test.for([
  ["optional", options.optional(), undefined, undefined],
  ["optional", options.optional(), null, undefined],
  ["void", z.void(), undefined, undefined],
  ["nullable", options.nullable(), undefined, null],
  ["nullish", options.nullish(), undefined, undefined],
  ["nullish", options.nullish(), null, null],
  ["nullable with a default", z.string().nullable().default("x"), null, null],
  ["with a default", z.string().default("x"), null, "x"],
  ["any JSON", anyJson, undefined, null],
])(
  "%s: nothing arrives as the schema's type says (%#)",
  async ([, schema, given, meant], { bed }) => {
    const both = { args: schema, result: schema };
    const each = { it: schema };
    const got = {};
    const note = (way) => (value) => void (got[way] = value);
    const echo = (way) => (args) => (note(way)(args), given);
    const yes = () => true;
    const node = await bed.node({
      contract: {
        events: each,
        signals: each,
        clusterEvents: each,
        calls: { it: both },
        commands: { it: both },
      },
      calls: { it: echo("args") },
      access: { call: yes, signal: yes, serve: yes },
    });
    const client = createClient({ url: node.url, token: await bed.token("otter") });
    bed.defer(() => client.close());
    client.serve({ it: echo("command") });
    client.connect();
    const tab = await bed.connect("otter");
    const other = await bed.connect("otter");
    tab.socket.on("kit:signal", ({ data }) => note("signal")(data));
    tab.socket.on("direct", ({ data }) => note("direct")(data));
    node.clusterEvents.on("it", note("clusterEvent"));

    got.result = await client.call("it", given, { id: "a" });
    got.repeat = await client.call("it", given, { id: "a" });
    got.reply = (await node.command("otter", "it", given)).result;
    await node.publish("user:otter", "it", given);
    got.history = (await bed.http("/api/history?topic=user:otter")).body.messages[0].data;
    await other.do("kit:signal", { topic: "user:otter", signal: "it", data: given });
    await node.send({ connection: tab.socket.id }, "it", given);
    await node.clusterEvents.emit("it", given);

    await expect.poll(() => tab.data("user:otter")).toStrictEqual([meant]);
    await vi.waitFor(() => expect(Object.values(got)).toStrictEqual(Array(9).fill(meant)));
  },
);

test("a message without data is known as a repeat, also when its key was evicted", async ({
  bed,
}) => {
  const node = await bed.node({ contract: { events: { ping: z.void() } } });
  const ping = () => node.publish("room:a", "ping", undefined, { id: "a" });
  await ping();
  const keys = (await bed.keys()).filter((key) => /^[di]:/.test(key));
  await bed.redis.del(keys.map((key) => bed.prefix + key));
  expect(await ping()).toEqual({ id: "a", seq: 1, duplicate: true });
});
