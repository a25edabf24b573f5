import { once } from "node:events";
import { Agent, createServer, request } from "node:http";
import { text } from "node:stream/consumers";
import express from "express";
import { expect } from "vitest";
import { test } from "../../../e2e/support/server/bed.js";
import { backend, balance } from "../../../e2e/support/server/nginx.js";

/** As curl --http2 and Java's HttpClient send it, and as Apache's HttpClient does. */
const OFFERS = [
  { connection: "Upgrade, HTTP2-Settings", upgrade: "h2c", "http2-settings": "AAMAAABkAAQCAAAA" },
  { connection: "Upgrade", upgrade: "TLS/1.2" },
];

async function send(url, headers, body = undefined, agent = undefined) {
  const sent = request(url, { method: body ? "POST" : "GET", headers, agent });
  const [response] = await once(sent.end(body), "response");
  return { status: response.statusCode, body: await text(response), reused: sent.reusedSocket };
}

function ownServer() {
  const app = express();
  const server = createServer(app);
  return { app, server };
}

test.for([
  { whose: "the kit's server", options: () => ({}) },
  { whose: "the app's server", options: ownServer },
  {
    whose: "a server that takes upgrades of its own",
    options() {
      const { app, server } = ownServer();
      return { app, server: server.on("upgrade", () => {}) };
    },
  },
])("$whose answers a request that offers another protocol", async ({ options }, { bed }) => {
  const prepare = ({ app }) => app.get("/hello", (_, response) => response.send("Hello"));
  const { url } = await bed.node({ ...options(), prepare });
  const reader = await bed.connect("otter");
  const authorization = `Bearer ${await bed.token("backend", { roles: ["service"] })}`;
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  bed.defer(() => agent.destroy());
  // Longer than one read from the socket.
  const data = "x".repeat(100_000);
  const message = JSON.stringify({ topic: "user:otter", event: "any", data });

  for (const offer of OFFERS) {
    const headers = { ...offer, authorization, "content-type": "application/json" };
    const ask = (path, body = undefined) => send(url + path, headers, body, agent);
    expect(await ask("/api/publish", message)).toMatchObject({ status: 200 });
    expect(await ask("/hello")).toEqual({ status: 200, body: "Hello", reused: true });
    expect((await ask("/api/history?topic=user:otter&since=start")).body).toContain(data);
    expect((await ask("/socket.io/?EIO=4&transport=polling")).body).toContain('"sid"');
    expect(await ask("/readyz")).toMatchObject({ status: 200 });
  }
  await expect.poll(() => reader.messages("user:otter").length).toBe(OFFERS.length);
});

test("an unknown protocol is ignored, until the app listens for upgrades", async ({ bed }) => {
  const { app, server } = ownServer();
  const { url } = await bed.node({ app, server });
  const headers = { connection: "Upgrade", upgrade: "tunnel" };
  expect(await send(`${url}/readyz`, headers)).toMatchObject({ status: 200 });

  server.on("upgrade", (_, socket) => socket.end("HTTP/1.1 418 Mine\r\n\r\n"));
  expect(await send(`${url}/readyz`, headers)).toMatchObject({ status: 418 });
});

test("nginx keeps an offer of another protocol from the nodes", async () => {
  const { call } = await balance([await backend("a")]);
  for (const headers of OFFERS) {
    for (const path of ["/api/publish", "/api/commands", "/socket.io/", "/"]) {
      const answer = await call(path, { headers, body: "{}" });
      expect(answer).toMatchObject({ status: 200, bytes: 2 });
      expect(answer.headers).not.toHaveProperty("upgrade");
    }
  }
});
