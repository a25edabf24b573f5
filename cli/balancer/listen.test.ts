import { once } from "node:events";
import { connect } from "node:http2";
import { expect, test } from "vitest";
import { backend, balance } from "../../e2e/support/server/nginx.js";
import { renderListen } from "./listen.js";

test("nginx listens on IPv6", async () => {
  const { call } = await balance([await backend("a")], { host: "::1" });
  expect((await call("/api/x", { host: "::1" })).headers["x-forwarded-for"]).toBe("::1");
});

test("https speaks HTTP/2, and passes the host on", async () => {
  const { httpsPort, ca } = await balance([await backend("a")]);
  const session = connect(`https://127.0.0.1:${httpsPort}`, { ca });
  const [body] = await once(session.request({ ":path": "/socket.io/" }), "data");
  session.destroy();
  expect(JSON.parse(body).headers.host).toBe(`127.0.0.1:${httpsPort}`);
});

test.each([
  ["nginx/1.22.1 --with-http_v2_module", ["ssl http2"]],
  ["nginx/1.25.1 --with-http_v2_module", ["http2 on"]],
  ["nginx/1.30.0", null],
])("%s is asked for HTTP/2 in its own words", (build, words) => {
  const text = renderListen({ host: "::", httpPort: 1, httpsPort: 2 }, build);
  expect(text.match(/ssl http2|http2 on/g)).toEqual(words);
});
