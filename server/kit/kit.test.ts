import { once } from "node:events";
import { createServer } from "node:http";
import express from "express";
import { expect } from "vitest";
import { KitError } from "./index.js";
import { refusal, test } from "../../e2e/support/server/bed.js";

test("the app's own routes get the user, the body, and the kit's errors", async ({ bed }) => {
  await bed.node({
    prepare(kit) {
      kit.app.post("/orders", kit.requireUser("buyer"), ({ body, user }, response) => {
        if (body.item === "gold") throw new KitError("over_limit", "Sold out.");
        response.json({ by: user.id, item: body.item.toUpperCase() });
      });
    },
  });
  const order = (body, claims = { roles: "buyer" }) =>
    bed.http("/orders", { user: "otter", claims, body });
  expect((await order({ item: "tea" })).body).toEqual({ by: "otter", item: "TEA" });
  expect((await order({ item: "tea" }, {})).status).toBe(403);
  expect(await order({ item: "gold" })).toMatchObject({ status: 409, body: refusal("over_limit") });
  expect(JSON.stringify((await order({})).body)).not.toContain("toUpperCase");
});

test("the kit attaches to an app and a server that exist, and leaves their ways alone", async ({
  bed,
}) => {
  const app = express().use(express.json());
  app.get("/api/mine", (_request, response) => response.send("mine"));
  const server = createServer(app).listen(0, "127.0.0.1");
  await once(server, "listening");
  const node = await bed.node({ app, server, env: { HOST: "" } });
  expect(await node.nodes()).toMatchObject([{ url: node.url }]);
  app.get("/api/later", (_request, response) => response.send("later"));

  const client = await bed.connect("otter");
  await bed.http("/api/publish", { body: { topic: "all", event: "any", data: 1 } });
  await expect.poll(() => client.data("all")).toEqual([1]);
  for (const name of ["mine", "later"]) {
    const { body, headers } = await bed.http(`/api/${name}`, {
      headers: { origin: "https://other.example" },
    });
    expect([body, headers.has("content-security-policy")]).toEqual([name, false]);
  }
});

test("in an app with its own error handler, the kit's refusals keep their status", async ({
  bed,
}) => {
  const prepare = ({ app, requireUser }) => {
    app.get("/mine", requireUser("admin"), (_request, response) => response.send("mine"));
    app.use((_error, _request, response, _next) => response.status(500).send("Oops"));
  };
  await bed.node({ app: express(), prepare });
  const answers = await Promise.all([
    bed.http("/mine", { token: "" }),
    bed.http("/mine"),
    bed.http("/metrics", { headers: { "x-forwarded-for": "192.0.2.1" } }),
  ]);
  expect(answers.map(({ status }) => status)).toEqual([401, 403, 404]);
});

test("a taken port names its setting", async ({ bed }) => {
  const { port } = new URL((await bed.node()).url);
  await expect(bed.node({ env: { PORT: port } })).rejects.toThrow(/it is taken. Set PORT/);
});

test("metrics count what happened, name no user or topic, and are not for the public", async ({
  bed,
}) => {
  const node = await bed.node();
  const client = await bed.connect("otter", { topic: "room:secret" });
  await client.do("publish", { topic: "room:secret", event: "any" });
  await client.ask("subscribe", { topic: "staff" });
  await client.do("subscribe", { topic: "room:secret", last: 1 });
  await client.do("subscribe", { topic: "all", since: "nonsense" });
  await node.command("lamp", "echo", 1, { wait: 0 });

  const { body } = await bed.http("/metrics");
  expect(body.split("\n")).toEqual(
    expect.arrayContaining([
      'kit_connections{transport="websocket"} 1',
      "kit_ready 1",
      "kit_publishes_total 1",
      "kit_replayed_messages_total 1",
      "kit_resets_total 1",
      'kit_refusals_total{code="forbidden"} 1',
      'kit_commands_total{state="queued"} 1',
    ]),
  );
  expect(body).not.toMatch(/otter|secret/);
  expect((await bed.http("/metrics", { headers: { "x-forwarded-for": "192.0.2.1" } })).status).toBe(
    404,
  );
});
