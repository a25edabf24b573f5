// The least that a message for each subscriber can cost: bare ws writing one prepared frame, with no
// Redis and no token. It speaks just enough of Socket.IO for the same load generator.

import type { AddressInfo, Socket } from "node:net";
import * as ws from "ws";
import { reportVitals } from "./vitals.js";

// ws exports Sender, and its types leave it out.
const { Sender } = ws as unknown as { Sender: { frame(data: Buffer, options: object): Buffer[] } };

const subscribers = new Set<Socket>();
const server = new ws.WebSocketServer({ port: 0, host: "127.0.0.1", backlog: 4096 });

server.on("connection", (socket, request) => {
  socket.on("error", () => {}).on("close", () => subscribers.delete(request.socket));
  socket.on("message", (bytes: Buffer) => {
    const [, id, json] = /^42(\d+)(.*)/.exec(bytes.toString()) ?? [];
    if (!json) return socket.send("40{}");
    const [name, { event, data }] = JSON.parse(json) as [string, Record<string, unknown>];
    if (name === "subscribe") subscribers.add(request.socket);
    else {
      const payload = Buffer.from(`42${JSON.stringify([event, data])}`);
      const frame = Buffer.concat(Sender.frame(payload, { fin: true, opcode: 1 }));
      for (const subscriber of subscribers) subscriber.write(frame);
    }
    socket.send(`43${id}[{"ok":true}]`);
  });
  socket.send("0{}");
});

reportVitals();
server.on("listening", () => {
  console.log(JSON.stringify({ msg: "listening", port: (server.address() as AddressInfo).port }));
});
