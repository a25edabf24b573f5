import { setTimeout as sleep } from "node:timers/promises";
import { isRetryable, KitError, type WireError } from "../../../protocol/kit/errors.js";
import { handshakeAuth } from "../../../protocol/kit/requests.js";
import type { Goodbye, Welcome } from "../../../protocol/kit/wire.js";
import { parse } from "../checks/parse.js";
import { MISSED_BEAT_MS } from "../cluster/timing.js";
import { isService, ownTopics, tokenKey } from "../identity/user.js";
import type { Parts } from "../parts.js";
import { hangUp } from "./outlet.js";
import { handleEvent } from "./requests.js";
import { Session, type KitSocket } from "./session.js";

type Cursors = Record<string, string | null | undefined>;

/** Lets only good tokens connect, and subscribes each connection to its own topics. */
export function acceptConnections(parts: Parts): void {
  /** Those between the middleware and `connection`, by their Engine.IO connection. */
  const arriving = new WeakMap<object, { session: Session; since: Cursors } | "checking">();

  parts.io.use((socket, next) => {
    // One link, one handshake at a time: each costs a signature check and a call to Redis.
    if (arriving.has(socket.conn)) return void socket.conn.close();
    arriving.set(socket.conn, "checking");
    admit(parts, socket).then(
      (admitted) => {
        arriving.set(socket.conn, admitted);
        next();
      },
      (thrown: unknown) => {
        const error = parts.refuse(thrown);
        arriving.delete(socket.conn);
        if (isRetryable(error.code)) refuseForNow(parts, socket, error);
        else next(Object.assign(new Error(error.message), { data: error }));
      },
    );
  });

  parts.io.on("connection", (socket) => {
    const { session, since } = arriving.get(socket.conn) as { session: Session; since: Cursors };
    arriving.delete(socket.conn);
    // It was revoked while a middleware of the app's ran.
    if (session.hasEnded) return hangUp(socket.conn);
    begin(parts, session, since);
  });
}

async function admit(
  parts: Parts,
  socket: KitSocket,
): Promise<{ session: Session; since: Cursors }> {
  const { auth, headers } = socket.handshake;
  const { token, since } = parse(handshakeAuth, auth, "auth");
  const identity = await parts.verifier.verify(token || headers.authorization);
  if (socket.conn.readyState !== "open") throw new KitError("unavailable", "The client has gone.");
  // Kept for the connection's whole life otherwise, where a token could also end up in a log.
  socket.handshake.auth = { ...auth, token: undefined, since: undefined };
  socket.request.rawHeaders = [];

  const session = new Session(socket, identity, parts);
  const end = session.end.bind(session);
  // A connection that closes during the handshake never gets a `disconnect`.
  socket.on("disconnect", end).conn.on("close", end);
  const limit = !isService(identity.user) && parts.config.MAX_CONNECTIONS_PER_USER;
  const record = (): Promise<void> =>
    parts.store.call("admit", tokenKey(identity), parts.self.owner, session.claim, limit);
  try {
    await record().catch(async (error: KitError) => {
      if (error.code !== "over_limit" || parts.heartbeat.peers.length < 2) throw error;
      // This refusal is final, so first make sure that the others are not on a node that just died.
      await sleep(MISSED_BEAT_MS);
      if (!session.hasEnded) await record();
    });
    if (session.refusal) throw session.refusal;
  } catch (error) {
    session.end();
    throw error;
  }
  return { session, since: since ?? {} };
}

function begin(parts: Parts, session: Session, since: Cursors): void {
  const { socket } = session;
  const topics = ownTopics(session.user);
  parts.sessions.add(session);
  socket.use(handleEvent.bind(undefined, parts, session));
  // Joined at once, so that the app's own `connection` listener finds the rooms in place.
  const joined = Promise.all(
    topics.map((topic) => session.seats.join(topic, { since: since[topic] })),
  );
  const welcome = async (): Promise<void> => {
    await joined;
    if (session.hasEnded) return;
    socket.emit("welcome", {
      node: parts.self.id,
      user: session.userId,
      topics,
      expiresAt: session.identity.expiresAt,
      now: Date.now(),
      maxMessageBytes: parts.config.MAX_MESSAGE_BYTES,
    } satisfies Welcome);
  };
  session.inTurn(welcome, () => {}).catch((error: unknown) => session.fail(error));
}

/**
 * socket.io-client takes a middleware's error as final, and hears no event before it is connected.
 * So tell it that it is, say goodbye, and hang up. The app's listeners never see this socket.
 */
function refuseForNow(
  { io }: Parts,
  socket: KitSocket,
  { code, message, retryAfter }: WireError,
): void {
  const goodbye: Goodbye = { code, message, retryAfter, retry: true };
  const connect = { type: 0, nsp: "/", data: { sid: socket.id } };
  const event = { type: 2, nsp: "/", data: ["goodbye", goodbye] };
  for (const packet of [connect, event]) {
    for (const encoded of io.encoder.encode(packet) as string[]) socket.conn.write(encoded);
  }
  hangUp(socket.conn);
}
