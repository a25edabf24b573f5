import { once } from "node:events";
import msgpack from "socket.io-msgpack-parser";
import { expect } from "vitest";
import { WebSocket } from "ws";
import { refusal, test } from "../../../e2e/support/server/bed.js";

async function openLink(node) {
  const socket = new WebSocket(`${node.url}/socket.io/?EIO=4&transport=websocket`);
  const closed = once(socket, "close");
  await once(socket, "message");
  return { socket, closed };
}

test("a link signs in once, and closes with its session", async ({ bed }) => {
  const node = await bed.node();
  const connect = `40${JSON.stringify({ token: await bed.token("otter") })}`;

  const twice = await openLink(node);
  twice.socket.send(connect);
  twice.socket.send(connect);
  await twice.closed;

  const left = await openLink(node);
  left.socket.send(connect);
  await once(left.socket, "message");
  left.socket.send("41");
  await left.closed;
  await expect.poll(() => node.io.sockets._preConnectSockets.size).toBe(0);
  await expect.poll(() => node.connections("otter")).toEqual([]);
});

test("a passing refusal leaves nothing behind", async ({ bed }) => {
  const node = await bed.node({ identify: () => Promise.reject(new Error("down")) });
  await expect(bed.connect("otter")).rejects.toMatchObject({ code: "unavailable", retry: true });
  expect(node.io.sockets._preConnectSockets.size).toBe(0);
});

test("no event of a client's passes for one of Socket.IO's own", async ({ bed }) => {
  await bed.node({ parser: msgpack });
  const client = await bed.connect("otter", { parser: msgpack });
  for (const name of ["disconnect", ["disconnect"], "error"]) {
    const answer = new Promise((resolve) => (client.socket.acks[99] = resolve));
    client.socket.packet({ type: 2, id: 99, data: [name] });
    expect(await answer).toMatchObject(refusal("invalid"));
  }
  expect(await client.ask("probe", {})).toEqual({ ok: true });
});

test("an async selector or presence test is an error, and ends no process", async ({ bed }) => {
  const fails = () => Promise.reject(new Error("async"));
  const presence = (topic) => topic === "room:a" && fails();
  const node = await bed.node({ selectors: { onPage: fails }, presence });
  const client = await bed.connect("otter");
  expect(await client.ask("subscribe", { topic: "room:a" })).toMatchObject(refusal("unavailable"));
  await node.send({ selector: "onPage", args: "" }, "any", 1);
  await node.send({ connection: client.socket.id }, "any", 2);
  await expect.poll(() => client.heard.direct).toMatchObject([{ data: 2 }]);
});
