import msgpack from "socket.io-msgpack-parser";
import { expect } from "vitest";
import { test } from "../../../e2e/support/server/bed.js";

const buffer = () => Uint8Array.from([1, 2, 3, 4, 5, 6, 7, 8]).buffer;
const binaries = () => ({
  whole: buffer(),
  empty: new ArrayBuffer(0),
  nested: [{ part: new Uint16Array(buffer(), 2, 2), view: new DataView(buffer(), 1, 3) }],
  floats: Float64Array.of(0.5),
  bytes: Buffer.from("bytes"),
});

test.for([
  ["the default parser", undefined],
  ["MessagePack", msgpack],
])("with %s, a plain emit is the same on every node", async ([, parser], { bed }) => {
  const nodes = [await bed.node({ parser }), await bed.node({ parser })];
  const heard = [[], []];
  for (const [index, node] of nodes.entries()) {
    const { socket } = await bed.connect("otter", { node, parser });
    socket.on("plain", (value, ack) => {
      heard[index].push(value);
      ack?.(buffer());
    });
  }
  const link = new URL("https://example.com/");
  const values = [
    buffer(),
    // The MessagePack parser itself sends all of a view's buffer, and not only the view.
    { ...binaries(), ...(parser && { nested: [] }) },
    { toJSON: () => ({ inside: buffer() }) },
    { link, at: new Date(0), missing: undefined, bytes: Buffer.from("bytes") },
    { link, at: new Date(0), never: new Date(parser ? 0 : NaN), missing: undefined },
  ];
  for (const value of values) nodes[0].io.emit("plain", value);
  await expect.poll(() => heard.map(({ length }) => length)).toEqual([5, 5]);
  for (const value of values) {
    const [here, there] = await nodes[0].io.timeout(5000).emitWithAck("plain", value);
    expect(Buffer.from(here)).toEqual(Buffer.from(buffer()));
    expect(there).toStrictEqual(here);
  }
  expect(Buffer.from(heard[1][0])).toEqual(Buffer.from(buffer()));
  expect(heard[1]).toStrictEqual(heard[0]);
});

test("binary values keep their types from node to node", async ({ bed }) => {
  const [a, b] = [await bed.node(), await bed.node()];
  const heard = [];
  b.io.on("hello", (value, ack) => {
    heard.push(value);
    ack(binaries());
  });
  const sent = binaries();
  const answers = await a.io.serverSideEmitWithAck("hello", sent);
  const { socket } = await bed.connect("otter", { node: b });
  b.io.sockets.sockets.get(socket.id).data.kept = binaries();
  const [{ data }] = await a.io.fetchSockets();
  for (const value of [sent, heard[0], answers[0], data.kept]) {
    expect(value).toStrictEqual(binaries());
  }
});

test("a node of release 2, whose adapter has no mends, gets the right bytes", async ({ bed }) => {
  const [a, b] = [await bed.node(), await bed.node()];
  delete b.io.sockets.adapter.onMessage;
  const { socket } = await bed.connect("otter", { node: b });
  const heard = new Promise((resolve) => socket.on("plain", resolve));
  a.io.emit("plain", { whole: buffer(), part: new Uint16Array(buffer(), 2, 1), text: "a" });
  expect(await heard).toEqual({ whole: Buffer.from(buffer()), part: Buffer.of(3, 4), text: "a" });
});
