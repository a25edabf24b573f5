import { createServer } from "node:http";
import express from "express";
import { Server } from "socket.io";
import { io as connect } from "socket.io-client";
import { expect, vi } from "vitest";
import { WebSocketServer } from "ws";
import { test } from "../../../e2e/support/server/bed.js";

const TAKEN = /Two Socket\.IO servers .* \/socket\.io\/.*kit\.io.*IoAdapter/;

function ownServer() {
  const app = express();
  return { app, server: createServer(app) };
}

test("createKit refuses a server whose /socket.io/ is taken", async ({ bed }) => {
  const own = ownServer();
  new Server(own.server);
  await expect(bed.node(own)).rejects.toThrow(TAKEN);
});

test.for([ownServer, () => ({})])(
  "a Socket.IO server that comes after the kit is refused its path",
  async (options, { bed }) => {
    const { io } = await bed.node(options());
    expect(() => new Server(io.httpServer)).toThrow(TAKEN);
  },
);

test("Socket.IO servers on other paths work beside the kit's", async ({ bed }) => {
  const own = ownServer();
  new Server(own.server, { path: "/before" });
  const { url } = await bed.node(own);
  new Server(own.server, { path: "/after" });

  await bed.connect("otter", { transports: ["websocket"] });
  for (const path of ["/before", "/after"]) {
    const socket = connect(url, { path, transports: ["websocket"], forceNew: true });
    await expect.poll(() => socket.connected).toBe(true);
    socket.close();
  }
});

test("BASE_PATH leaves /socket.io/ to another server", async ({ bed }) => {
  const own = ownServer();
  new Server(own.server);
  await bed.node({ ...own, env: { BASE_PATH: "/live" } });
  expect(() => new Server(own.server, { path: "/live/socket.io" })).toThrow("/live/socket.io/");
});

test("a ws server that answers every upgrade is named in a warning", async ({ bed }) => {
  const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  bed.defer(() => warn.mockRestore());
  const own = ownServer();
  await bed.node(own);
  const polite = new WebSocketServer({ noServer: true });
  own.server.on("upgrade", (request, socket, head) => {
    if (request.url === "/ws") polite.handleUpgrade(request, socket, head, () => {});
  });
  expect(warn).not.toHaveBeenCalled();
  new WebSocketServer({ server: own.server, path: "/ws" });
  expect(warn).toHaveBeenCalledExactlyOnceWith(expect.stringContaining("noServer"));
});
