import { expect } from "vitest";
import { test } from "../../../e2e/support/server/bed.js";

function prepare({ app, requireUser }) {
  app.get("/api/me", requireUser(), (req, res) => res.json(req.user));
}

test("a token that the app signs carries the account, and nothing else of its row", async ({
  bed,
}) => {
  const kit = await bed.node({ prepare });
  const { token, expiresAt } = await kit.signToken(
    { id: "otter", roles: "admin", passwordHash: "x" },
    { seconds: 120 },
  );
  expect((expiresAt - Date.now()) / 1000).toBeCloseTo(120, -1);
  expect((await bed.http("/api/me", { token })).body).toEqual({
    id: "otter",
    roles: ["admin"],
    tags: {},
  });
  expect(Buffer.from(token.split(".")[1], "base64url").toString()).not.toContain("passwordHash");
});

test("a wrong account or life is refused by name", async ({ bed }) => {
  const kit = await bed.node({ env: { MAX_TOKEN_SECONDS: "1000" } });
  await expect(kit.signToken({ id: "" })).rejects.toThrow("id is wrong");
  for (const seconds of [0, NaN, "60", 1001]) {
    await expect(kit.signToken({ id: "otter" }, { seconds })).rejects.toThrow("MAX_TOKEN_SECONDS");
  }
});

test("a revocation covers the tokens before it and none after, whatever the clocks say", async ({
  bed,
}) => {
  const kit = await bed.node({ prepare });
  const status = async ({ token }) => (await bed.http("/api/me", { token })).status;
  // As left by a node whose clock is ahead.
  await bed.redis.set(`${bed.prefix}revoked:otter`, (Date.now() + 60_000) * 1000);
  const before = await kit.signToken({ id: "otter" });
  expect(await status(before)).toBe(200);
  await kit.revoke("otter");
  const after = await kit.signToken({ id: "otter" });
  expect([await status(before), await status(after)]).toEqual([401, 200]);
});
