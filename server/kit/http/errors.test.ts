import { expect } from "vitest";
import { z } from "zod";
import * as mini from "zod/mini";
import { z as older } from "zod/v3";
import { refusal, test } from "../../../e2e/support/server/bed.js";

test.for([
  ["zod", z],
  ["zod/mini", mini],
  ["another zod", older],
])("a route's failed parse with %s is `invalid`, with the field", async ([, zod], { bed }) => {
  const order = zod.object({ items: zod.array(zod.number()) });
  await bed.node({
    prepare: ({ app, requireUser }) =>
      app.post("/api/orders", requireUser(), (req, res) => res.json(order.parse(req.body))),
  });
  expect(await bed.http("/api/orders", { body: { items: [1, "two"] } })).toMatchObject({
    status: 400,
    body: refusal("invalid", { field: "items.1" }),
  });
});
