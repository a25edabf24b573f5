// Socket.IO, the streams adapter and connection state recovery, as their manuals set them up. It has
// the kit's rooms, token check and way in for publishes, and checks no schema or access rule.

import { createSecretKey } from "node:crypto";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { createAdapter } from "@socket.io/redis-streams-adapter";
import { Redis } from "ioredis";
import passport from "passport";
import { Strategy } from "passport-jwt";
import { Server } from "socket.io";
import { reportVitals } from "./vitals.js";

type Ack = (answer: { ok: true }) => void;

passport.use(
  new Strategy(
    {
      jwtFromRequest: ({ token }: { token: string }) => token,
      // A key object, as the kit has: given text, jsonwebtoken is many times slower.
      secretOrKey: createSecretKey(Buffer.from(process.env.JWT_SECRET ?? "")) as never,
      algorithms: ["HS256"],
    },
    (claims: { sub: string }, done) => done(null, { id: claims.sub }),
  ),
);

const server = createServer();
const io = new Server(server, {
  adapter: createAdapter(new Redis(process.env.REDIS_URL ?? "")),
  connectionStateRecovery: {},
});

io.use((socket, next) => {
  const done = (_error: unknown, user?: object): void => {
    socket.data.user = user;
    next(user ? undefined : new Error("unauthenticated"));
  };
  passport.authenticate("jwt", done)(socket.handshake.auth, {}, done);
});

io.on("connection", (socket) => {
  void socket.join([`user:${socket.data.user.id}`, "all"]);
  socket.on("subscribe", ({ topic }: { topic: string }, ack: Ack) => {
    void socket.join(topic);
    ack({ ok: true });
  });
  socket.on("publish", ({ topic, event, data }: Record<string, string>, ack: Ack) => {
    io.to(topic as string).emit(event as string, data);
    ack({ ok: true });
  });
});

reportVitals();
server.listen({ port: 0, host: "127.0.0.1", backlog: 4096 }, () => {
  console.log(JSON.stringify({ msg: "listening", port: (server.address() as AddressInfo).port }));
});
