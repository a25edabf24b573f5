// nginx/nginx.conf in a real nginx, before small servers that report what reached them.

import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer, request } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { onTestFinished } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { Nginx } from "../../../cli/balancer/nginx.js";
import { renderUpstreams } from "../../../cli/balancer/upstreams.js";
import { ensureCertificate } from "../../../cli/launcher/credentials.js";
import { freePort } from "../../../cli/launcher/ports.js";

export async function backend(id, { ready = true, status = 200 } = {}) {
  const server = createServer({ maxHeaderSize: 65_536 }, async (req, res) => {
    if (req.url.includes("break")) return req.socket.destroy();
    if (req.url.includes("stream")) return res.write("data: first\n\n");
    const bytes = (await text(req)).length;
    res.writeHead(status).end(JSON.stringify({ id, url: req.url, headers: req.headers, bytes }));
  });
  new WebSocketServer({ server }).on("connection", (socket) => {
    socket.on("message", () => socket.send(id));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return { id, ready, address: `127.0.0.1:${server.address().port}`, server };
}

export async function balance(nodes, more = {}) {
  const directory = mkdtempSync(join(tmpdir(), "nginx test "));
  const [httpPort, httpsPort] = [await freePort(), await freePort()];
  const certificate = await ensureCertificate(directory);
  const options = { directory, host: "127.0.0.1", httpPort, httpsPort, certificate, log() {} };
  const nginx = new Nginx({ ...options, ...more }, renderUpstreams(nodes));
  onTestFinished(async () => {
    await nginx.stop();
    rmSync(directory, { recursive: true });
  });
  await nginx.start();

  async function open(path, { body, ...rest } = {}) {
    const method = body ? "POST" : "GET";
    const req = request({ host: "127.0.0.1", port: httpPort, path, method, agent: false, ...rest });
    const [response] = await once(req.end(body), "response");
    req.on("error", () => {});
    return response;
  }
  async function call(path, options) {
    const response = await open(path, options);
    return { status: response.statusCode, ...JSON.parse(await text(response)) };
  }
  async function webSocket() {
    const url = `wss://127.0.0.1:${httpsPort}/socket.io/?transport=websocket`;
    const socket = new WebSocket(url, { ca: certificate.cert });
    await once(socket, "open");
    return socket;
  }
  async function answerers(path, count = 6) {
    const ids = new Set();
    for (let i = 0; i < count; i++) ids.add((await call(path)).id);
    return [...ids].sort();
  }
  return {
    nginx,
    directory,
    open,
    call,
    webSocket,
    answerers,
    httpPort,
    httpsPort,
    ca: certificate.cert,
  };
}
