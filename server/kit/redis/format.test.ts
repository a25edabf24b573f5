// What a release stored must open in every later one. Each format's sample is written out here
// key by key, and must never be edited: a new format adds a sample and a migration.

import { createHmac } from "node:crypto";
import { crc32 } from "node:zlib";
import { expect } from "vitest";
import { test } from "../../../e2e/support/server/bed.js";
import { FORMAT_VERSION } from "./script.js";

async function writeFormat1({ redis, prefix }) {
  const now = Date.now();
  const [first, second] = [now * 1000 - 2000, now * 1000 - 1000];
  const history = [
    `${first} 0 {"seq":1,"at":${now},"id":"m1","event":"any","from":null,"data":"one"}`,
    `${second} ${first} {"seq":2,"at":${now},"id":"m2","event":"any","from":"otter","data":"two"}`,
  ];
  const expiresAt = now + 60_000;
  const delivery = `{"expiresAt":${expiresAt},"id":"c1","command":"echo","from":"otter","args":7}`;
  const commands = [
    ["hset", "meta", { format: 1, epoch: now, count: 2, mark: second, stamp: second, commands: 1 }],
    ["rpush", "log", first, second],
    ["set", "t:room:a", `2 ${second} ${history.join("").length} ${first}`],
    ["rpush", "h:room:a", ...history],
    ["set", 'd:["otter","room:a","m2"]', 2],
    [
      "hset",
      "cmd:c1",
      {
        destination: "lamp",
        from: "otter",
        name: "echo",
        expiresAt,
        order: 1,
        delivery,
        state: "queued",
        version: 1,
        identity: '["otter","lamp","x"]',
      },
    ],
    ["rpush", "status:c1", '{"id":"c1","state":"queued"}'],
    ["set", 'ci:["otter","lamp","x"]', "c1"],
    ["zadd", "q:lamp", 1, "c1"],
    ["zadd", "deadlines", expiresAt, "c1"],
    ["set", "revoked:lynx", second],
    ["set", "ended:s0", 1],
    ["hset", "signin:s1", { user: "guest-1", guest: 1, started: first, generation: 3 }],
    ["zadd", "leases", 0, "gone"],
    ["sadd", "own:gone", '["connection","heron","k","old",1]', '["presence","room:a","heron","k"]'],
    ["hset", "c:heron", { k: '{"id":"k","node":"old","connectedAt":1,"owner":"gone"}' }],
    ["zadd", "p:room:a", 0, "heron"],
    ["hset", "pc:room:a", { heron: 1 }],
  ];
  for (const [command, key, ...args] of commands) await redis[command](prefix + key, ...args);
  return { cursor: `${now}.1.${first}.${crc32("room:a")}` };
}

test("format 1 opens whole", async ({ bed }) => {
  const { cursor } = await writeFormat1(bed);
  const node = await bed.node({ env: { ALLOW_GUESTS: "1" } });

  const otter = await bed.connect("otter");
  await otter.do("subscribe", { topic: "room:a", since: cursor });
  expect(otter.data("room:a")).toEqual(["two"]);
  expect(await otter.do("publish", { topic: "room:a", event: "any", id: "m2" })).toMatchObject({
    seq: 2,
    duplicate: true,
  });

  const lamp = await bed.connect("lamp", { claims: { roles: ["device"] } });
  lamp.socket.on("command", ({ id, args }) => lamp.socket.emit("reply", { id, result: args }));
  await lamp.do("serve", {});
  expect(
    await otter.do("command", { destination: "lamp", command: "echo", id: "x" }),
  ).toMatchObject({ id: "c1", result: 7 });

  await expect(
    bed.connect("lynx", { claims: { iat: Date.now() / 1000 - 60 } }),
  ).rejects.toMatchObject({ code: "revoked" });
  await expect(bed.connect("otter", { claims: { signIn: "s0" } })).rejects.toMatchObject({
    code: "revoked",
  });
  const signature = createHmac("sha256", bed.env.JWT_SECRET)
    .update("refresh s1.3")
    .digest("base64url");
  const headers = { cookie: `${bed.env.APP_NAME}_refresh=s1.3.${signature}` };
  expect((await bed.http("/api/auth/refresh", { method: "POST", headers })).body.user).toBe(
    "guest-1",
  );

  await expect
    .poll(async () => (await node.presence("room:a")).members)
    .toEqual([{ user: "otter", connections: 1 }]);
  expect(await node.connections("heron")).toEqual([]);
});

/** Three partitions of the app "sample", after a change from the one whose epoch was 1000. */
async function writeFormat2({ redis }) {
  const prefixes = ["{sample}:", "{sample#2475}:", "{sample#9177}:"];
  const now = Date.now();
  const [first, second] = [now * 1000 - 2000, now * 1000 - 1000];
  const epoch = now - (now % 3);
  const history = [
    `${first} 1 {"seq":1,"at":${now},"id":"m1","event":"any","from":null,"data":"one"}`,
    `${second} ${first} {"seq":2,"at":${now},"id":"m2","event":"any","from":"otter","data":"two"}`,
  ];
  const id = "b2a4e692-0000-8000-8000-000000000001";
  const expiresAt = now + 60_000;
  const delivery = `{"expiresAt":${expiresAt},"id":"${id}","command":"echo","from":"otter","args":7}`;
  const meta = {
    format: 2,
    partitions: 3,
    inherited: "999 1000",
    count: 0,
    mark: 0,
    stamp: second,
    ownStamp: second,
    clock: now,
    offset: 0,
    commands: 1,
    births: 1,
  };
  const command = {
    destination: "lamp",
    from: "otter",
    name: "echo",
    expiresAt,
    order: 1,
    delivery,
    state: "queued",
    version: 1,
    identity: '["otter","lamp","x"]',
  };
  const commands = [
    ...[0, 1, 2].flatMap((index) => [
      [index, "hset", "meta", { ...meta, epoch: epoch + index }],
      [index, "zadd", "births", -1, ""],
      [index, "set", "revoked:lynx", second],
    ]),
    ...[
      [0, "room:b"],
      [1, "room:c"],
      [2, "room:a"],
    ].flatMap(([index, topic]) => [
      [index, "set", `t:${topic}`, `2 ${second} ${history.join("").length} ${first} ${second}`],
      [index, "rpush", `h:${topic}`, ...history],
      [index, "set", `d:["otter","${topic}","m2"]`, 2],
    ]),
    [2, "set", "t:presence:room:a", `7 ${second} 0 0 0`],
    [0, "set", "t:kit:events", `70 ${second} 0 0 0`],
    [1, "hset", `cmd:${id}`, command],
    [1, "rpush", `status:${id}`, `{"id":"${id}","state":"queued"}`],
    [1, "set", 'ci:["otter","lamp","x"]', id],
    [1, "zadd", "q:lamp", 1, id],
    [1, "zadd", "deadlines", expiresAt, id],
  ];
  for (const [index, name, key, ...args] of commands)
    await redis[name](prefixes[index] + key, ...args);
  const cursors = { "room:a": epoch + 2, "room:b": 1000, "room:c": 999 };
  return {
    id,
    cursors: Object.entries(cursors).map(([topic, of]) => [
      topic,
      `${of}.1.${first}.${crc32(topic)}`,
    ]),
  };
}

test("format 2 opens whole", async ({ bed }) => {
  const { id, cursors } = await writeFormat2(bed);
  await bed.node({ env: { APP_NAME: "sample", REDIS_PARTITIONS: "3" } });

  const otter = await bed.connect("otter");
  for (const [topic, since] of cursors) {
    await otter.do("subscribe", { topic, since });
    expect(otter.data(topic)).toEqual(["two"]);
    expect(await otter.do("publish", { topic, event: "any", id: "m2" })).toMatchObject({
      seq: 2,
      duplicate: true,
    });
  }
  await expect.poll(() => bed.redis.get("{sample#9177}:t:presence:room:a")).toMatch(/^8 /);
  await expect.poll(() => bed.redis.get("{sample}:t:kit:events")).not.toMatch(/^70 /);

  const lamp = await bed.connect("lamp", { claims: { roles: ["device"] } });
  lamp.socket.on("command", ({ id, args }) => lamp.socket.emit("reply", { id, result: args }));
  await lamp.do("serve", {});
  expect(
    await otter.do("command", { destination: "lamp", command: "echo", id: "x" }),
  ).toMatchObject({ id, result: 7 });
  await expect(
    bed.connect("lynx", { claims: { iat: Date.now() / 1000 - 60 } }),
  ).rejects.toMatchObject({ code: "revoked" });
});

test("a node stops at a newer format, and leaves it untouched", async ({ bed }) => {
  await bed.redis.hset(`${bed.prefix}meta`, "format", FORMAT_VERSION + 1);
  await expect(bed.node()).rejects.toThrow(/holds format 3.*Upgrade/);
  expect(await bed.keys()).toEqual(["meta"]);
});
