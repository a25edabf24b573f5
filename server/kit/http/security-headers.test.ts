import { expect } from "vitest";
import { test } from "../../../e2e/support/server/bed.js";

const POLICY = "content-security-policy";

test("an app's directives are merged over the defaults, on every response", async ({ bed }) => {
  await bed.node({
    csp: { imgSrc: ["'self'", "https://img.example.test"], upgradeInsecureRequests: [] },
  });
  for (const path of ["/api/auth/options", "/healthz", "/nowhere"]) {
    expect((await bed.http(path)).headers.get(POLICY)).toBe(
      "default-src 'self';img-src 'self' https://img.example.test;base-uri 'none';object-src 'none';" +
        "form-action 'self';frame-ancestors 'none';upgrade-insecure-requests",
    );
  }
});

test("`csp: false` drops the policy and keeps the other headers", async ({ bed }) => {
  await bed.node({ csp: false });
  const { headers } = await bed.http("/api/auth/options");
  expect(headers.get(POLICY)).toBeNull();
  expect(headers.get("x-content-type-options")).toBe("nosniff");
});

test("a bad policy is refused by name", async ({ bed }) => {
  for (const [csp, message] of [
    [true, "csp must be an object"],
    [{ "img-src": ["*"] }, "csp.img-src is not a directive"],
    [{ imgSrc: "*" }, "csp.imgSrc must be a list"],
    [{ imgSrc: [undefined] }, "csp.imgSrc must be a list"],
    [{ imgSrc: ["a.test\nb"] }, "csp.imgSrc must be a list"],
    [{ imgSrc: ["self"] }, /csp is wrong.*img-src.*quoted/],
  ]) {
    await expect(bed.node({ csp })).rejects.toThrow(message);
  }
});
