import { once } from "node:events";
import { createServer } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { freePort } from "../launcher/ports.js";
import { Follower } from "./follower.js";

async function node(id, state = "ready") {
  return { id, state, url: `http://127.0.0.1:${await freePort()}`, connections: 0 };
}

function follow(listed) {
  const world = { listed, reads: 0, applied: [], logged: [] };
  const follower = new Follower({
    registry: {
      async nodes() {
        world.reads++;
        if (world.listed instanceof Error) throw world.listed;
        return world.listed;
      },
    },
    apply: async (nodes) => void world.applied.push(nodes.map(({ id }) => id).join()),
    log: (line) => world.logged.push(line),
  });
  void follower.run();
  onTestFinished(() => follower.stop());

  /** A change is applied on its second sighting, so after a third read it has been. */
  async function show(next, reads = 3) {
    world.listed = next;
    const target = world.reads + reads;
    await expect.poll(() => world.reads).toBeGreaterThanOrEqual(target);
  }
  return { world, show };
}

test("nodes that start together share a reload, and their counts and order cause none", async () => {
  const [a, b] = [await node("a"), await node("b")];
  const { world, show } = follow([a]);
  await show([a, b]);
  await show([{ ...b, connections: 9 }, a]);
  expect(world.applied).toEqual(["a,b"]);
});

test("a node that drains and leaves costs one reload", async () => {
  const [a, b] = [await node("a"), await node("b")];
  const { world, show } = follow([a, b]);
  await show([a, b]);
  await show([a, { ...b, state: "draining" }]);
  await show([a]);
  expect(world.applied).toEqual(["a,b", "a,b"]);
});

test("an empty, unready or unreachable registry keeps the last good list, and is logged once", async () => {
  const a = await node("a");
  const { world, show } = follow([a]);
  await show([a]);
  await show([]);
  await show([{ ...a, state: "unready" }]);
  await show(new Error("Redis is away"));
  expect(world.applied).toEqual(["a"]);
  expect(world.logged).toEqual(["Keeping the last list of nodes: Redis is away"]);
});

test("a node that is missing from the registry stays while it answers", async () => {
  const [a, late] = [await node("a"), await node("late")];
  const server = createServer((_req, res) => res.end());
  await once(server.listen(new URL(late.url).port, "127.0.0.1"), "listening");
  const { world, show } = follow([a, late]);
  await show([a, late]);
  await show([a]);
  expect(world.applied).toEqual(["a,late"]);

  server.close().closeAllConnections();
  await expect.poll(() => world.applied).toEqual(["a,late", "a"]);
});

test("an entry that is not a plain name and address is left out, and named in the log", async () => {
  const good = await node("good");
  const bad = [
    ...['a" b;', "a\nb", "", "$host", 7].map((id) => ({ ...good, id })),
    ...[
      "http://127.0.0.1:1; }",
      "http://127.0.0.1:99999",
      "http://127.0.0.1:0",
      "unix:/a",
      null,
    ].map((url, index) => ({ ...good, id: `url-${index}`, url })),
  ];
  const { world, show } = follow([]);
  await show([...bad, good]);
  expect(world.applied).toEqual(["good"]);
  expect(world.logged).toHaveLength(bad.length);
  expect(world.logged).toContain('Leaving out node "a\\nb": its id is not valid');
});
