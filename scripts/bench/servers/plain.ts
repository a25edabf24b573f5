// Socket.IO with no token, no room and no Redis: the least that accepting a connection costs it.

import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { Server } from "socket.io";
import { reportVitals } from "./vitals.js";

const server = createServer();
new Server(server);

reportVitals();
server.listen({ port: 0, host: "127.0.0.1", backlog: 4096 }, () => {
  console.log(JSON.stringify({ msg: "listening", port: (server.address() as AddressInfo).port }));
});
