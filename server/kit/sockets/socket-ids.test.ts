import { expect } from "vitest";
import { refusal, test } from "../../../e2e/support/server/bed.js";

test("no rule lets a user subscribe to another connection's id, on any node", async ({ bed }) => {
  const access = { subscribe: () => true };
  const [a, b] = [await bed.node({ access }), await bed.node({ access })];
  const otter = await bed.connect("otter", { node: a });
  const others = [await bed.connect("heron", { node: b }), await bed.connect("stoat", { node: a })];
  const heard = [otter, ...others].map(({ socket }) => {
    const events = [];
    socket.on("plain", (text) => events.push(text));
    return events;
  });
  for (const other of others) {
    const answer = await other.ask("subscribe", { topic: otter.socket.id });
    expect(answer).toMatchObject(refusal("forbidden"));
  }

  b.io.to(otter.socket.id).emit("plain", "private");
  b.io.emit("plain", "public");
  await expect.poll(() => heard).toEqual([["private", "public"], ["public"], ["public"]]);
});

test("Socket.IO forgets a handshake that was admitted, refused or abandoned", async ({ bed }) => {
  const held = [];
  const node = await bed.node({
    prepare: ({ io }) =>
      io.use(({ data }, next) => (data.user.id === "slow" ? held.push(next) : next())),
  });
  const connecting = node.io.sockets._preConnectSockets;
  await bed.connect("otter");
  await expect(bed.open({ token: "x" }).welcome).rejects.toMatchObject({ code: "unauthenticated" });
  const slow = bed.open({ token: await bed.token("slow") });
  await expect.poll(() => held).toHaveLength(1);
  expect([...connecting.keys()]).toEqual([expect.stringMatching(/^kit:/)]);

  slow.socket.close();
  await expect.poll(() => [...connecting.values()][0].conn.readyState).toBe("closed");
  held[0]();
  await expect.poll(() => connecting.size).toBe(0);
});
