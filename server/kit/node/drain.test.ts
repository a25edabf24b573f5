import { expect } from "vitest";
import { test } from "../../../e2e/support/server/bed.js";

test("a node with no clients still answers until the balancer can know that it is going", async ({
  bed,
}) => {
  const node = await bed.node({ env: { DRAIN_SECONDS: "20" } });
  const drained = node.drain();
  const body = { topic: "a", event: "any", data: 1 };
  expect((await bed.http("/api/publish", { body })).body).toMatchObject({ seq: 1 });
  await drained;
  await expect(bed.http("/healthz")).rejects.toThrow("fetch failed");
});
