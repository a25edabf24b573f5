import { randomBytes } from "node:crypto";
import type { Server as HttpServer } from "node:http";
import { Server } from "socket.io";
import { MAX_FRAME_BYTES } from "../../../protocol/kit/limits.js";
import { corsOf } from "../checks/origin.js";
import type { SocketIoAdapter } from "../cluster/adapter.js";
import type { Self } from "../cluster/self.js";
import type { Config } from "../config/settings.js";
import type { HandshakeGate } from "./handshake-gate.js";
import { metered, type Parser } from "./meter.js";
import type { SocketOptions } from "./options.js";
import { exactParser } from "./parser.js";
import { keepPath } from "./rivals.js";
import type { Io } from "./socket.js";

/** A connection that has not signed in by then is closed. */
const SIGN_IN_TIMEOUT_MS = 9000;

interface ServerDeps {
  config: Config;
  self: Self;
  adapter: SocketIoAdapter;
  gate: HandshakeGate;
  parser?: unknown;
  socketOptions: SocketOptions;
}

export function createSocketServer(
  server: HttpServer,
  { config, self, adapter, gate, parser, socketOptions }: ServerDeps,
): Io {
  const io: Io = new Server(server, {
    adapter: adapter.createAdapter(),
    parser: metered((parser ?? exactParser) as Parser, (): boolean => io._nsps.size === 1),
    serveClient: false,
    ...socketOptions,
    maxHttpBufferSize: MAX_FRAME_BYTES,
    connectTimeout: SIGN_IN_TIMEOUT_MS,
    path: `${config.BASE_PATH}/socket.io`,
    cors: corsOf(config),
  });
  // nginx, or another node, reads from a session's id where the session lives.
  io.engine.generateId = () => `${self.id}.${randomBytes(15).toString("base64url")}`;
  io.engine.use(gate.pass.bind(gate));
  keepPath(server, config);
  return io;
}
