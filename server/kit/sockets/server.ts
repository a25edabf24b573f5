import { randomUUID } from "node:crypto";
import type { Server as HttpServer } from "node:http";
import { Server } from "socket.io";
import { MAX_FRAME_BYTES } from "../../../protocol/kit/limits.js";
import type { ClientEvents } from "../../../protocol/kit/wire.js";
import { corsOf } from "../checks/origin.js";
import type { SocketIoAdapter } from "../cluster/adapter.js";
import { logHandshakeRefusals } from "../limits/refusals.js";
import type { ConnectionHooks } from "./connection.js";
import { HandshakeGate } from "./handshake-gate.js";
import { acceptConnections, type HandshakeDeps } from "./handshake.js";
import { metered, type Parser } from "./meter.js";
import type { SocketOptions } from "./options.js";
import { exactParser } from "./parser.js";
import { addOwnEvents, type Handler } from "./requests.js";
import { keepPath } from "./rivals.js";
import type { Io } from "./socket.js";

/** A connection that has not signed in by then is closed. */
const SIGN_IN_TIMEOUT_MS = 9000;

/** What a feature may add to the socket server. */
export interface Sockets {
  readonly io: Io;
  /** Answers one of the kit's events. Until then, its name is the app's. */
  on(event: keyof ClientEvents, handler: Handler): void;
  watch(hooks: ConnectionHooks): void;
}

interface ServerDeps extends Omit<HandshakeDeps, "handlers" | "hooks" | "refuseHandshake"> {
  adapter: SocketIoAdapter;
}

export function createSockets(
  server: HttpServer,
  given: ServerDeps,
  { parser, socketOptions }: { parser?: unknown; socketOptions: SocketOptions },
): Sockets {
  const { adapter, config, log, refuse, self, stores } = given;
  const refuseHandshake = logHandshakeRefusals(refuse, log);
  const deps: HandshakeDeps = { ...given, refuseHandshake, handlers: new Map(), hooks: [] };
  const gate = new HandshakeGate({ ...given, store: stores.home, refuse: refuseHandshake });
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
  io.engine.generateId = () => `${self.id}.${randomUUID()}`;
  io.engine.use(gate.pass.bind(gate));
  keepPath(server, config);
  addOwnEvents(deps);
  acceptConnections(io, deps);
  return {
    io,
    on: (event, handler) => void deps.handlers.set(event, handler),
    watch: (hooks) => void deps.hooks.push(hooks),
  };
}
