import { NodeWebSocket } from "socket.io-client";
import { expect, vi } from "vitest";
import { test } from "../../../e2e/support/server/bed.js";

/** `target` as a version without the field at `path` would show it. Its own methods still work. */
function without(target, [name, ...rest]: string[]) {
  return new Proxy(target, {
    get(_, key) {
      const value = target[key];
      if (key === name) return value && rest.length > 0 ? without(value, rest) : undefined;
      return typeof value === "function" ? value.bind(target) : value;
    },
  });
}

function withoutPacketCreate(connection) {
  class Silent extends connection.constructor {
    emit(event, ...args) {
      return event !== "packetCreate" && super.emit(event, ...args);
    }
  }
  return Object.setPrototypeOf(connection, Silent.prototype);
}

/** Starts a node that sees each of Engine.IO's connections through `change`. */
async function nodeWith(bed, change) {
  const node = await bed.node();
  const { engine } = node.io;
  const emit = engine.emit.bind(engine);
  engine.emit = (event, first, ...rest) =>
    emit(event, event === "connection" ? change(first) : first, ...rest);
  return node;
}

function hiding(path: string) {
  return (connection) => without(connection, path.split("."));
}

test.for([
  ["writeBuffer", hiding("writeBuffer")],
  ["packetCreate", withoutPacketCreate],
  ["transport.socket", hiding("transport.socket")],
  ["bufferedAmount", hiding("transport.socket.bufferedAmount")],
])("without %s, a connection is refused and the log says why", async ([field, change], { bed }) => {
  const node = await nodeWith(bed, change);
  const logged = vi.spyOn(node.log, "error");
  await expect(bed.connect("otter")).rejects.toMatchObject({ code: "unavailable" });
  const { err } = logged.mock.calls[0][0] as { err: Error };
  expect(err.message).toContain(`\`${field}\``);
  expect(err.message).toContain("Install engine.io");
});

test.for([
  ["transport.socket", "transport.socket"],
  ["bufferedAmount", "transport.socket.bufferedAmount"],
])("without %s, polling works and an upgrade ends it", async ([field, path], { bed }) => {
  await nodeWith(bed, hiding(path));
  const warned = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  bed.defer(() => warned.mockRestore());
  const polling = await bed.connect("heron", { transports: ["polling"] });
  const { engine } = (await bed.connect("otter", { transports: ["polling"] })).socket.io;

  // Upgraded by hand, so that it cannot happen before the handshake.
  engine.transports.push("websocket");
  engine._transportsByName.websocket = NodeWebSocket;
  engine._probe("websocket");

  await expect.poll(() => engine.readyState).toBe("closed");
  expect(String(warned.mock.calls[0][0])).toContain(`\`${field}\``);
  await polling.do("subscribe", { topic: "room:a" });
});

test.for(["_sender", "_sender.sendFrame"])(
  "without %s, messages still arrive",
  async (field, { bed }) => {
    const node = await nodeWith(bed, hiding(`transport.socket.${field}`));
    const readers = await Promise.all(
      ["otter", "heron", "stoat"].map((user) => bed.connect(user, { topic: "room:a" })),
    );
    await node.publish("room:a", "any", 1);
    for (const reader of readers) await expect.poll(() => reader.data("room:a")).toEqual([1]);
  },
);
