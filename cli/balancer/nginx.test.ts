import { once } from "node:events";
import { existsSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { connect } from "node:tls";
import { expect, onTestFinished, test } from "vitest";
import { MAX_FRAME_BYTES } from "../../protocol/kit/limits.js";
import { backend, balance } from "../../e2e/support/server/nginx.js";
import { MAX_OLD_GENERATIONS } from "./nginx.js";
import { renderUpstreams } from "./upstreams.js";

async function nodeOf(socket) {
  socket.send("?");
  return String(await once(socket, "message").then(([data]) => data));
}

test("a session goes to the node that its id names, ready or not", async () => {
  const ids = ["default", "a.b", "aXb", "A.b", "a"];
  const { answerers } = await balance(
    await Promise.all(ids.map((id) => backend(id, { ready: id !== "a.b" }))),
  );
  for (const id of ids) expect(await answerers(`/socket.io/?sid=${id}.x_-1`)).toEqual([id]);
  expect(await answerers("/socket.io/?transport=polling")).not.toContain("a.b");
  expect(await answerers("/api/x")).not.toContain("a.b");
});

test("a session id that names no known node goes to the pool, and nowhere else", async () => {
  const outsider = await backend("outsider");
  const { answerers } = await balance([await backend("a"), await backend("b")]);
  for (const sid of ["gone.1", "plain", `${outsider.address}.1`]) {
    expect(await answerers(`/socket.io/?sid=${sid}`)).toEqual(["a", "b"]);
  }
});

test("a WebSocket goes to the node with the fewest, and polling spreads regardless", async () => {
  const { webSocket, answerers } = await balance([await backend("a"), await backend("b")]);
  const busy = await nodeOf(await webSocket());
  expect(await answerers("/socket.io/?transport=polling")).toEqual(["a", "b"]);
  expect(await nodeOf(await webSocket())).not.toBe(busy);
});

test("a handshake passes over a node that refuses it or is gone", async () => {
  const gone = await backend("gone");
  gone.server.close();
  const nodes = [gone, await backend("refusing", { status: 503 }), await backend("open")];
  const { answerers } = await balance(nodes);
  expect(await answerers("/socket.io/?transport=polling")).toEqual(["open"]);
});

test("a failed request benches no node, and a POST is not sent twice", async () => {
  const nodes = [await backend("a"), await backend("b")];
  let received = 0;
  for (const { server } of nodes) server.on("request", () => received++);
  const { call, answerers } = await balance(nodes);

  const failed = await call("/api/break", { body: "{}" });
  expect(failed).toMatchObject({ status: 503, error: { code: "unavailable", retryAfter: 1 } });
  expect(received).toBe(1);
  expect(await answerers("/api/x")).toEqual(["a", "b"]);
});

test("with no nodes, the answer is the kit's own error", async () => {
  const { open } = await balance([]);
  const { statusCode, headers } = await open("/index.html");
  expect(statusCode).toBe(503);
  expect(headers).toMatchObject({ "content-type": "application/json", "retry-after": "1" });
});

test("a node sees the real address and scheme, and the host with its port", async () => {
  const { call } = await balance([await backend("a")]);
  const claimed = {
    "x-forwarded-for": "192.0.2.1",
    "x-forwarded-proto": "https",
    "x-forwarded-host": "b",
  };
  const { headers } = await call("/api/x", { headers: { host: "example.com:81", ...claimed } });
  expect(headers).toEqual({
    host: "example.com:81",
    "x-forwarded-for": "127.0.0.1",
    "x-forwarded-proto": "http",
  });
});

test("the operator's routes do not pass, however they are spelled", async () => {
  const { call } = await balance([await backend("a")]);
  for (const path of [
    "/healthz",
    "/readyz/",
    "/METRICS",
    "/metrics?x",
    "//metrics",
    "/%6detrics",
  ]) {
    expect(await call(path), path).toMatchObject({ status: 404, error: { code: "not_found" } });
  }
  expect(await call("/metrics-page")).toMatchObject({ id: "a" });
});

test("the body limit is the server's", async () => {
  const { call } = await balance([await backend("a")]);
  const body = "x".repeat(MAX_FRAME_BYTES);
  expect(await call("/api/x", { body })).toMatchObject({ bytes: MAX_FRAME_BYTES });
  expect(await call("/api/x", { body: `${body}x` })).toMatchObject({
    status: 413,
    error: { code: "too_large" },
  });
});

test("the longest token passes, and longer headers get the kit's own error", async () => {
  const { call } = await balance([await backend("a")]);
  const send = (length) => call("/api/x", { headers: { authorization: "x".repeat(length) } });
  expect(await send(17_000)).toMatchObject({ id: "a" });
  expect(await send(33_000)).toMatchObject({ status: 431, error: { code: "too_large" } });
});

test("an event passes while its stream is still open", async () => {
  const { open } = await balance([await backend("a")]);
  const response = await open("/api/commands/stream");
  expect(String(await once(response, "data"))).toBe("data: first\n\n");
  response.destroy();
});

test("TLS is 1.2 or 1.3", async () => {
  const { httpsPort, ca } = await balance([]);
  async function negotiate(version) {
    const only = { minVersion: version, maxVersion: version, ciphers: "DEFAULT@SECLEVEL=0" };
    const socket = connect({
      host: "127.0.0.1",
      port: httpsPort,
      servername: "localhost",
      ca,
      ...only,
    });
    await once(socket, "secureConnect");
    onTestFinished(() => void socket.destroy());
    return socket.getProtocol();
  }
  expect(await negotiate("TLSv1.3")).toBe("TLSv1.3");
  expect(await negotiate("TLSv1.2")).toBe("TLSv1.2");
  await expect(negotiate("TLSv1.1")).rejects.toThrow(/alert protocol version/);
});

test("once a reload is over, no new connection meets the old list of nodes", async () => {
  const { nginx, call } = await balance([]);
  await nginx.reload(renderUpstreams([await backend("a")]));
  const answers = await Promise.all(Array.from({ length: 50 }, () => call("/api/x")));
  expect(answers.map(({ status }) => status)).toEqual(Array(50).fill(200));
});

test("reloads keep WebSockets open, until too many sets of old workers hold some", async () => {
  const nodes = [await backend("a")];
  const { nginx, webSocket } = await balance(nodes);
  const sockets = [];
  for (let i = 0; i < MAX_OLD_GENERATIONS; i++) {
    sockets.push(await webSocket());
    await nginx.reload(renderUpstreams(nodes));
  }
  for (const socket of sockets) expect(await nodeOf(socket)).toBe("a");

  const oldestClosed = once(sockets.shift(), "close");
  sockets.push(await webSocket());
  await nginx.reload(renderUpstreams(nodes));
  await oldestClosed;
  for (const socket of sockets) expect(await nodeOf(socket)).toBe("a");
});

test("just before a reload, an API call is told that its connection ends, and is otherwise the same", async () => {
  const nodes = [await backend("a")];
  const { nginx, directory, open, call } = await balance(nodes);
  const post = { body: "{}", headers: { connection: "keep-alive" } };
  expect((await open("/api/x", post)).headers.connection).toBe("keep-alive");

  const marker = join(directory, "reloading");
  writeFileSync(marker, "");
  const [response, broken] = await Promise.all([
    open("/api/a%2Fb?c", post),
    call("/api/break", post),
  ]);
  expect(response).toMatchObject({ statusCode: 200, headers: { connection: "close" } });
  expect(JSON.parse(await text(response))).toMatchObject({ url: "/api/a%2Fb?c", bytes: 2 });
  expect(broken).toMatchObject({ status: 503, error: { code: "unavailable" } });

  rmSync(marker);
  const reloaded = nginx.reload(renderUpstreams(nodes));
  expect(existsSync(marker)).toBe(true);
  await reloaded;
  expect((await open("/api/x", post)).headers.connection).toBe("keep-alive");
});

test("a refused configuration is reported, and the last one keeps serving", async () => {
  const { nginx, answerers } = await balance([await backend("a")]);
  await expect(nginx.reload("nonsense;")).rejects.toThrow(/unknown directive "nonsense"/);
  expect(await answerers("/api/x")).toEqual(["a"]);
  await nginx.reload(renderUpstreams([await backend("b")]));
  expect(await answerers("/api/x")).toEqual(["b"]);
});
