import express from "express";
import { expect } from "vitest";
import { refusal, test } from "../../../e2e/support/server/bed.js";

const message = { topic: "room:a", event: "any", data: 1 };

test.for(["1", "4"])(
  "a service's token is dead once its revocation is acknowledged, whatever it posts (partitions: %s)",
  async (REDIS_PARTITIONS, { bed }) => {
    const env = { REDIS_PARTITIONS };
    const [node, other] = [await bed.node({ env }), await bed.node({ env })];
    const token = await bed.token("backend", { roles: ["service"], iat: Date.now() / 1000 - 5 });
    const post = (body) => bed.http("/api/publish", { node, token, body });
    expect(await post(message)).toMatchObject({ status: 200, body: { seq: 1 } });

    await other.revoke("backend");
    const spread = [..."abcdefgh"].map((name) => ({ ...message, topic: `room:${name}` }));
    for (const body of [message, spread, [], { topic: 5 }]) {
      expect(await post(body)).toMatchObject({ status: 401, body: refusal("revoked") });
    }
    const receipts = await Promise.all(spread.map(({ topic }) => node.publish(topic, "any", 2)));
    expect(receipts.map(({ seq }) => seq)).toEqual([2, 1, 1, 1, 1, 1, 1, 1]);
  },
);

test("a token that was seen before still expires, and still passes through identify", async ({
  bed,
}) => {
  let isWelcome = true;
  await bed.node({ identify: (user) => (isWelcome ? user : undefined) });
  const token = await bed.token("backend", { roles: ["service"], exp: Date.now() / 1000 + 3 });
  const post = async () => (await bed.http("/api/publish", { token, body: message })).body;
  expect(await post()).toMatchObject({ seq: 1 });
  isWelcome = false;
  expect(await post()).toMatchObject(refusal("unauthenticated"));
  isWelcome = true;
  await expect.poll(post).toMatchObject(refusal("token_expired"));
});

test("the middleware of an app that the kit is attached to sees a publish", async ({ bed }) => {
  const app = express().use((request, response, next) =>
    request.headers["x-pass"] ? next() : response.sendStatus(418),
  );
  await bed.node({ app });
  expect((await bed.http("/api/publish", { body: message })).status).toBe(418);
  const passed = await bed.http("/api/publish", { body: message, headers: { "x-pass": "1" } });
  expect(passed.body).toMatchObject({ seq: 1 });
});
