import { expect } from "vitest";
import { range, refusal, test } from "../../../e2e/support/server/bed.js";

const changes = (client) =>
  client.messages("presence:room:a").map(({ event, data }) => `${event} ${data.user}`);

test("a user with several tabs joins once and leaves once, and a reconnect shows nothing", async ({
  bed,
}) => {
  const [a, b] = [await bed.node(), await bed.node()];
  const watcher = await bed.connect("heron", { topic: "presence:room:a" });
  const tabs = [
    await bed.connect("otter", { node: a, topic: "room:a" }),
    await bed.connect("otter", { node: b, topic: "room:a" }),
  ];
  expect(await a.presence("room:a")).toMatchObject({
    count: 1,
    members: [{ user: "otter", connections: 2 }],
  });
  expect((await a.connections("otter")).map(({ node }) => node)).toEqual([a.nodeId, b.nodeId]);

  for (const tab of tabs) tab.socket.close();
  await expect.poll(() => a.connections("otter")).toEqual([]);
  const back = await bed.connect("otter", { topic: "room:a" });
  const lynx = await bed.connect("lynx", { topic: "room:a" });
  lynx.socket.close();
  await expect.poll(() => changes(watcher)).toEqual(["join otter", "join lynx", "leave lynx"]);
  await back.do("unsubscribe", { topic: "room:a" });
  await expect.poll(() => changes(watcher).slice(3)).toEqual(["leave otter"]);
  expect((await bed.keys()).filter((key) => /^(p|pc):|leaving/.test(key))).toEqual([]);
});

test("members come in pages, with a cursor from which no change is missed", async ({ bed }) => {
  await bed.node();
  const names = range(5).map((n) => `é ${n}`);
  await Promise.all(names.map((name) => bed.connect(name, { topic: "room:a" })));
  const read = async (page) =>
    (await bed.http(`/api/presence?topic=room:a&limit=3${page ? `&page=${page}` : ""}`)).body;
  const first = await read();
  const second = await read(first.nextPage);
  expect([...first.members, ...second.members].map(({ user }) => user)).toEqual(names);
  expect([first.count, second.nextPage]).toEqual([5, undefined]);

  const late = await bed.connect("late", { topic: "room:a" });
  await late.do("subscribe", { topic: "presence:room:a", since: first.cursor });
  expect(changes(late)).toEqual(["join late"]);
});

test("presence is opt-in, and as private as its topic", async ({ bed }) => {
  await bed.node();
  const claims = { roles: ["guest"] };
  const guest = await bed.connect("guest", { claims, topic: "public:a" });
  expect(await guest.ask("subscribe", { topic: "presence:room:a" })).toMatchObject(
    refusal("forbidden"),
  );
  expect((await bed.http("/api/presence?topic=room:a", { user: "guest", claims })).status).toBe(
    403,
  );
  expect((await bed.http("/api/presence?topic=public:a")).body).toMatchObject(refusal("not_found"));
  expect((await bed.http("/api/users/guest/connections", { user: "otter" })).status).toBe(403);
  expect((await bed.http("/api/users/guest/connections", { user: "guest" })).body).toEqual({
    connections: [
      {
        id: guest.socket.id,
        node: bed.nodes[0].nodeId,
        connectedAt: expect.closeTo(Date.now(), -4),
      },
    ],
  });
});
