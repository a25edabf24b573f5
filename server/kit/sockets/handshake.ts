import { setTimeout as sleep } from "node:timers/promises";
import { isRetryable, KitError, type WireError } from "../../../protocol/kit/errors.js";
import { handshakeAuth } from "../../../protocol/kit/requests.js";
import type { Goodbye, Welcome } from "../../../protocol/kit/wire.js";
import { parse } from "../checks/parse.js";
import type { Heartbeat } from "../cluster/heartbeat.js";
import { INTERNAL_PREFIX } from "../delivery/reserved.js";
import { isService, ownTopics, type User } from "../identity/user.js";
import { rateLimited } from "../limits/allowance.js";
import type { Refuse } from "../limits/refusals.js";
import { REQUESTS } from "../limits/requests.js";
import type { Stores } from "../redis/stores.js";
import { MISSED_BEAT_MS } from "../redis/timing.js";
import { Connection, type ConnectionDeps } from "./connection.js";
import { chargeLinkTo, MAX_HANDSHAKE_CONTAINERS, sizeOf } from "./meter.js";
import { handleEvent, type RequestDeps } from "./requests.js";
import { hangUp } from "./send-buffer.js";
import type { Io, KitSocket } from "./socket.js";

export interface HandshakeDeps extends ConnectionDeps, RequestDeps {
  stores: Stores;
  heartbeat: Heartbeat;
  refuseHandshake: Refuse;
  repeatSeconds: number;
}

/** About how many requests a handshake is worth. */
const HANDSHAKE_REQUESTS = 10;
/** It is parsed before anyone knows whose it is. This is what the costliest JSON takes. */
const HANDSHAKE_SECONDS_PER_BYTE = 200e-9;

interface Admitted {
  connection: Connection;
  since: Record<string, string | null | undefined>;
}

/** Lets only good tokens connect, and subscribes each connection to its own topics. */
export function acceptConnections(io: Io, deps: HandshakeDeps): void {
  /** Every link that has tried to sign in, with its connection until `connection` takes that. */
  const links = new WeakMap<object, Admitted | undefined>();

  // `next` must be called even on a closed link, or Socket.IO keeps the socket for ever.
  io.use((socket, next) => {
    // One handshake a link, or the limits on handshakes and on each connection would mean nothing.
    if (links.has(socket.conn)) {
      hangUp(socket.conn);
      return next(new Error("This link has signed in before."));
    }
    links.set(socket.conn, undefined);
    reserveId(socket);
    admit(deps, socket).then(
      (admitted) => {
        links.set(socket.conn, admitted);
        next();
      },
      (thrown: unknown) => {
        const error = deps.refuseHandshake(thrown);
        if (isRetryable(error.code)) refuseForNow(socket, error);
        next(Object.assign(new Error(error.message), { data: error }));
      },
    );
  });

  io.on("connection", (socket) => {
    const admitted = links.get(socket.conn) as Admitted;
    links.set(socket.conn, undefined);
    // It was revoked while a middleware of the app's ran.
    if (admitted.connection.hasEnded) hangUp(socket.conn);
    else begin(deps, admitted);
  });
}

/**
 * Socket.IO keeps each connection in a room named by its id, for what is meant for it alone. Every
 * topic is a room too, so the id gets a name that no node lets anyone subscribe to.
 */
function reserveId(socket: KitSocket): void {
  const id = INTERNAL_PREFIX + socket.id;
  // Socket.IO has already listed it under its first id, and would keep that entry for ever.
  const connecting = Reflect.get(socket.nsp, "_preConnectSockets") as unknown;
  if (connecting instanceof Map && connecting.delete(socket.id)) connecting.set(id, socket);
  Object.assign(socket, { id });
}

async function admit(deps: HandshakeDeps, socket: KitSocket): Promise<Admitted> {
  const { auth, headers } = socket.handshake;
  if (sizeOf(auth) > REQUESTS.handshake.bytes) {
    const most = `${REQUESTS.handshake.bytes} bytes, and ${MAX_HANDSHAKE_CONTAINERS} objects and arrays`;
    throw new KitError("too_large", `A handshake may take ${most}.`);
  }
  const { token, since } = parse(handshakeAuth, auth, "auth");
  const identity = await deps.verifier.verify(token || headers.authorization);
  if (socket.conn.readyState !== "open") throw new KitError("unavailable", "The client has gone.");
  chargeHandshake(deps, identity.user, sizeOf(auth));
  // Kept for the connection's whole life otherwise, where a token could also end up in a log.
  socket.handshake.auth = { ...auth, token: undefined, since: undefined };
  socket.request.rawHeaders = [];

  const connection = new Connection(socket, identity, deps);
  chargeLinkTo(socket, connection);
  // On the link, because one that closes during the handshake never gets a `disconnect`.
  socket.conn.on("close", connection.end.bind(connection));
  try {
    await Promise.all([deps.revocations.check(identity), record(deps, connection)]);
    await connection.signedIn();
    if (connection.refusal) throw connection.refusal;
  } catch (error) {
    connection.end();
    throw error;
  }
  return { connection, since: since ?? {} };
}

/** Lists the connection among its user's, unless they have too many. */
async function record(
  { config, heartbeat, partitions, self, stores }: HandshakeDeps,
  connection: Connection,
): Promise<void> {
  const { userId, holding } = connection;
  const { store, holdings } = partitions.ofUser(userId);
  // The user's topics in other partitions must not wait for this one. A repair lists it later.
  if (!store.isUp && stores.reachable().isUp) return holdings.markStale();
  const limit = !isService(connection.user) && config.MAX_CONNECTIONS_PER_USER;
  const attempt = (): Promise<null> => store.ask("admit", userId, self.owner, holding, limit);
  await attempt().catch(async (error: KitError) => {
    if (error.code !== "over_limit" || heartbeat.peers.length < 2) throw error;
    // This refusal is final, so first make sure that the others are not on a node that just died.
    await sleep(MISSED_BEAT_MS);
    if (!connection.hasEnded) await attempt();
  });
}

/** Or one user could take all of a node's handshakes, and a fresh allowance with each. */
function chargeHandshake({ quotas }: HandshakeDeps, user: User, bytes: number): void {
  if (isService(user)) return;
  quotas.assertHasTime(user);
  const { requests } = quotas.of(user);
  const wait = requests.wait(0);
  if (wait > 0) throw rateLimited(wait);
  quotas.chargeTime(user, bytes * HANDSHAKE_SECONDS_PER_BYTE);
  requests.spend(HANDSHAKE_REQUESTS);
}

function begin(deps: HandshakeDeps, { connection, since }: Admitted): void {
  const { socket } = connection;
  const topics = ownTopics(connection.user);
  deps.connections.add(connection);
  socket.on("disconnect", onDisconnect.bind(connection));
  socket.use(handleEvent.bind(undefined, deps, connection));
  // Joined at once, so that the app's own `connection` listener finds the rooms in place.
  const joined = Promise.all(
    topics.map((topic) => connection.subscriptions.joinOwn(topic, since[topic])),
  );
  const welcome = async (): Promise<void> => {
    await joined;
    if (connection.hasEnded) return;
    deps.log.debug({ user: connection.userId, topics }, "connected, and subscribed");
    socket.emit("welcome", {
      node: deps.self.id,
      user: connection.userId,
      topics,
      expiresAt: connection.identity.expiresAt,
      now: Date.now(),
      maxMessageBytes: deps.config.MAX_MESSAGE_BYTES,
      repeatSeconds: deps.repeatSeconds,
      builds: deps.heartbeat.builds,
      dev: deps.config.KIT_DEV || undefined,
    } satisfies Welcome);
  };
  connection.inTurn(welcome, () => {}).catch((error: unknown) => connection.fail(error));
}

/** A link without its connection is nobody's, unless the app has other namespaces. */
function onDisconnect(this: Connection): void {
  const { conn, nsp } = this.socket;
  this.end();
  if (nsp.server._nsps.size === 1 && conn.readyState === "open") hangUp(conn);
}

/**
 * socket.io-client takes a middleware's error as final, and hears no event before it is connected.
 * So tell it that it is, say goodbye, and hang up. The app's listeners never see this socket.
 */
function refuseForNow(socket: KitSocket, { code, message, retryAfter }: WireError): void {
  const goodbye: Goodbye = { code, message, retryAfter, retry: true };
  const connect = { type: 0, nsp: "/", data: { sid: socket.id } };
  const event = { type: 2, nsp: "/", data: ["goodbye", goodbye] };
  for (const packet of [connect, event]) {
    for (const encoded of socket.nsp.server.encoder.encode(packet) as string[])
      socket.conn.write(encoded);
  }
  hangUp(socket.conn);
}
