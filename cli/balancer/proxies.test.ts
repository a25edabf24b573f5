import { expect, test } from "vitest";
import { backend, balance } from "../../e2e/support/server/nginx.js";

const [PROXY, STRANGER] = ["127.0.0.5", "127.0.0.9"];

test.each([
  [[PROXY], PROXY, "198.51.100.1, 192.0.2.1", "192.0.2.1 https"],
  [["127.0.0.4/30"], PROXY, "198.51.100.1, 192.0.2.1, 127.0.0.6", "192.0.2.1 https"],
  [[PROXY, "::1"], STRANGER, "192.0.2.1", `${STRANGER} http`],
  [1, PROXY, "192.0.2.1", `${PROXY} http`],
  [2, PROXY, "198.51.100.1, 192.0.2.1", "192.0.2.1 https"],
  [3, PROXY, "198.51.100.1,2001:db8::1, 192.0.2.1", "2001:db8::1 https"],
])("with TRUST_PROXY=%j, %s saying %s gives %s", async (TRUST_PROXY, localAddress, chain, seen) => {
  const { call } = await balance([await backend("a")], { config: { TRUST_PROXY, BASE_PATH: "" } });
  const claimed = { "x-forwarded-for": chain, "x-forwarded-proto": "https" };
  const { headers } = await call("/api/x", { localAddress, headers: claimed });
  expect(`${headers["x-forwarded-for"]} ${headers["x-forwarded-proto"]}`).toBe(seen);
});
