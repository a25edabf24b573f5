import { createServer } from "node:http";
import express from "express";
import { expect } from "vitest";
import { test } from "../../../e2e/support/server/bed.js";

test.for(["its own", "a given"])("%s app lives under BASE_PATH", async (whose, { bed }) => {
  const app = express();
  const given = whose === "a given" && { app, server: createServer(app) };
  await bed.node({ env: { BASE_PATH: "/app", ALLOW_GUESTS: "true" }, ...given });
  const { headers } = await bed.http("/app/api/auth/guest", { method: "POST" });
  expect(headers.get("set-cookie")).toContain("Path=/app/api/auth;");
  const body = { destination: "lamp", command: "echo", wait: 0 };
  const sent = await bed.http("/app/api/commands", { body });
  expect((await bed.http(sent.headers.get("location"))).body).toMatchObject({ state: "queued" });
  await bed.connect("otter", { path: "/app/socket.io/" });
  const paths = ["/api/cluster", "/app/metrics", "/readyz"];
  const answers = await Promise.all(paths.map((path) => bed.http(path)));
  expect(answers.map(({ status }) => status)).toEqual([404, 404, 200]);
});

test("a wait ends before a proxy's timeout, with the command's id", async ({ bed }) => {
  await bed.node({ env: { MAX_WAIT_SECONDS: "1" } });
  const body = { destination: "lamp", command: "echo", wait: 600, ttl: 600 };
  expect(await bed.http("/api/commands", { body })).toMatchObject({
    status: 202,
    body: { id: expect.any(String), state: "queued" },
  });
});

test("the longest token passes in a header", async ({ bed }) => {
  await bed.node();
  const token = await bed.token("otter", { groups: "x".repeat(12_100) });
  expect(token.length).toBeGreaterThan(16_200);
  expect((await bed.http("/api/history?topic=all", { token })).status).toBe(200);
});

test("a proxy that adds the client's port gives it no fresh allowance", async ({ bed }) => {
  const accounts = { verify: () => undefined, find: () => undefined };
  await bed.node({ accounts, env: { TRUST_PROXY: "127.0.0.1" } });
  const body = { username: "otter", password: "wrong" };
  const from = async (address) =>
    (await bed.http("/api/auth/login", { body, headers: { "x-forwarded-for": address } })).status;
  for (let port = 1; port <= 10; port++) expect(await from(`192.0.2.1:${port}`)).toBe(401);
  expect([await from("192.0.2.1:11"), await from("192.0.2.2:11")]).toEqual([429, 401]);
});
