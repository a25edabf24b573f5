// Node gives an upgrade to every listener. If two take the same WebSocket, the second throws, and
// the process dies at its first connection.

import type { Server } from "node:http";
import { PassThrough } from "node:stream";
import type { Config } from "../config/settings.js";

/** Neither library shows who is attached to a server, so their listeners are known by their text. */
const ENGINE_IO = /\.destroyUpgrade\b/;
const WS = /^\([^)]*\)\s*=>\s*\{\s*this\.handleUpgrade\([^)]*\);?\s*\}$/;

/** Throws if another Socket.IO server has the kit's path. */
export function assertPathIsFree(server: Server, config: Config): void {
  for (const listener of server.listeners("upgrade")) check(listener, config);
}

/** Makes a Socket.IO server throw that is attached to the kit's path from now on. */
export function keepPath(server: Server, config: Config): void {
  server.on("newListener", (event: string, listener: object) => {
    if (event === "upgrade") check(listener, config);
  });
}

function check(listener: object, { BASE_PATH }: Config): void {
  const path = `${BASE_PATH}/socket.io/`;
  if (ENGINE_IO.test(String(listener)) && takes(listener as Listener, path)) {
    throw new Error(
      `Two Socket.IO servers cannot share ${path} on one HTTP server, and the kit has its own. ` +
        "Use kit.io in place of the other, or give the other another `path`. " +
        "In NestJS, return kit.io from an IoAdapter: see docs/porting.md.",
    );
  }
  // Not an error: with a `path`, it only turns the kit's WebSockets away, and clients still poll.
  if (WS.test(String(listener))) {
    process.emitWarning(
      `A WebSocketServer that is given \`server\` answers every upgrade, the kit's at ${path} too. ` +
        "Make it with `noServer: true`, and call its handleUpgrade for your own path alone.",
    );
  }
}

type Listener = (request: object, socket: object) => void;

/** Engine.IO reads `_query` as soon as it takes a request for its own, before it does anything with it. */
function takes(listener: Listener, url: string): boolean {
  const taken = new Error("taken");
  const request = {
    url,
    get _query(): never {
      throw taken;
    },
  };
  try {
    listener(request, new PassThrough().destroy());
    return false;
  } catch (error) {
    return error === taken;
  }
}
