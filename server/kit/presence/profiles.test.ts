import { expect, vi } from "vitest";
import { z } from "zod";
import { options } from "../../../e2e/support/server/app.js";
import { test } from "../../../e2e/support/server/bed.js";

const contract = { ...options.contract, profile: z.object({ name: z.string() }) };
const named = (name) => ({ user: "otter", profile: { name } });
const changes = (client) =>
  client.messages("presence:room:a").map(({ event, data }) => [event, data]);

test("a profile comes with its member, changes at a renewal, and goes with them", async ({
  bed,
}) => {
  const profile = vi.fn(async ({ name = "" }) => ({ name, secret: 1 }));
  const node = await bed.node({ contract, profile });
  const watcher = await bed.connect("heron", { topic: "presence:room:a" });
  const otter = await bed.connect("otter", { claims: { name: "Otter" }, topic: "room:a" });
  await otter.do("subscribe", { topic: "room:b" });
  expect(profile).toHaveBeenCalledTimes(2);
  expect((await bed.http("/api/presence?topic=room:a")).body.members).toEqual([
    { ...named("Otter"), connections: 1 },
  ]);

  for (const name of ["Otter", "Sea otter"]) {
    await otter.do("refresh", { token: await bed.token("otter", { name }) });
  }
  expect((await node.presence("room:b")).members).toMatchObject([named("Sea otter")]);
  otter.socket.close();
  await expect
    .poll(() => changes(watcher))
    .toEqual([
      ["join", named("Otter")],
      ["profile", named("Sea otter")],
      ["leave", { user: "otter" }],
    ]);
  await expect
    .poll(async () => (await bed.keys()).filter((key) => key.startsWith("pp:")))
    .toEqual([]);
});

test("an evicted profile comes back, and that of the newest tab wins", async ({ bed }) => {
  const node = await bed.node({ contract, profile: ({ name }) => ({ name }) });
  const older = await bed.connect("otter", { claims: { name: "Old" } });
  await bed.connect("otter", { claims: { name: "New" }, topic: "room:a" });
  await older.do("subscribe", { topic: "room:a" });
  const members = async () => (await node.presence("room:a")).members;
  expect(await members()).toMatchObject([named("New")]);
  await bed.redis.del(`${bed.prefix}pp:room:a`);
  await expect.poll(members).toMatchObject([named("New")]);
});

test("a profile that fails, breaks its schema or is too large is logged and left out", async ({
  bed,
}) => {
  const answers = {
    a: () => Promise.reject(new Error("down")),
    b: () => 1,
    c: () => ({ name: "é".repeat(512) }),
  };
  const node = await bed.node({ contract, profile: ({ id }) => answers[id]() });
  const logged = vi.spyOn(node.log, "error");
  for (const user of "abc") await bed.connect(user, { topic: "room:a" });
  expect((await node.presence("room:a")).members).toStrictEqual(
    [..."abc"].map((user) => ({ user, connections: 1 })),
  );
  expect(logged).toHaveBeenCalledTimes(3);
  await expect(bed.node({ profile: () => ({}) })).rejects.toThrow("Add its schema");
});
