// Real nodes in the test's own process, on a real Redis. Each test has an APP_NAME of its own.

import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { request } from "node:http";
import { json as readJson } from "node:stream/consumers";
import { Redis } from "ioredis";
import { SignJWT } from "jose";
import { test as base } from "vitest";
import { startRedis } from "../../../cli/launcher/redis.js";
import { createKit, loadConfig } from "../../../server/kit/index.js";
import { Stores } from "../../../server/kit/redis/stores.js";
import { createLog } from "../../../server/kit/telemetry/log.js";
import { options } from "./app.js";
import { TestClient } from "./client.js";

export class Bed {
  env;
  prefix;
  redis;
  nodes = [];
  #cleanUps = [];

  constructor(redisUrl) {
    const name = `test-${randomBytes(4).toString("hex")}`;
    this.prefix = `{${name}}:`;
    this.redis = new Redis(redisUrl).on("error", () => {});
    this.env = {
      REDIS_URL: redisUrl,
      APP_NAME: name,
      JWT_SECRET: randomBytes(32).toString("hex"),
      HOST: "127.0.0.1",
      PORT: "0",
      DRAIN_SECONDS: "0",
      LOG_LEVEL: "silent",
    };
  }

  /** Starts a node. `prepare` gets the kit before it listens; the rest goes to `createKit`. */
  async node({ env = {}, prepare = undefined, ...overrides } = {}) {
    const config = loadConfig({ ...this.env, ...env });
    const kit = createKit({ ...options, ...overrides, config });
    await prepare?.(kit);
    await kit.listen();
    this.defer(() => kit.drain());
    const node = Object.assign(kit, {
      url: `http://127.0.0.1:${kit.io.httpServer.address().port}`,
    });
    this.nodes.push(node);
    return node;
  }

  /** Opens a way into Redis with no node around it. The rest goes to `Stores`. */
  stores({ env = {}, ...rest } = {}) {
    const config = loadConfig({ ...this.env, ...env });
    const stores = new Stores(config, createLog(config), rest);
    this.defer(() => stores.close());
    stores.open();
    return stores;
  }

  token(sub, claims = {}, secret = this.env.JWT_SECRET) {
    const now = Date.now() / 1000;
    return new SignJWT({ sub, iat: now, exp: now + 600, ...claims })
      .setProtectedHeader({ alg: "HS256" })
      .sign(Buffer.from(secret));
  }

  open(auth, { node = this.nodes[0], ...socketOptions } = {}) {
    const client = new TestClient(node.url, auth, socketOptions);
    this.defer(() => client.socket.close());
    return client;
  }

  /** Connects as `user`, and waits for the welcome and for a subscription to `topic`. */
  async connect(user, { claims = {}, since = undefined, topic = undefined, ...rest } = {}) {
    const client = this.open({ token: await this.token(user, claims), since }, rest);
    await client.welcome;
    if (topic) await client.do("subscribe", { topic });
    return client;
  }

  /** A request as `user`, by default a service; a POST if it has a body. */
  async fetch(
    path,
    { node = this.nodes[0], user, claims, token, body, raw, headers, ...rest } = {},
  ) {
    token ??= await (user
      ? this.token(user, claims)
      : this.token("backend", { roles: ["service"] }));
    const payload = raw ?? (body === undefined ? undefined : JSON.stringify(body));
    return fetch(node.url + path, {
      method: payload === undefined ? "GET" : "POST",
      body: payload,
      headers: {
        ...(token && { authorization: `Bearer ${token}` }),
        ...(body !== undefined && { "content-type": "application/json" }),
        ...headers,
      },
      ...rest,
    });
  }

  async http(path, request = {}) {
    const response = await this.fetch(path, request);
    const text = await response.text();
    const isJson = response.headers.get("content-type")?.includes("json");
    return {
      status: response.status,
      headers: response.headers,
      body: isJson ? JSON.parse(text) : text,
    };
  }

  /** Sends a body to a route such as "GET /api/history", which fetch() will not. Gives the answer's. */
  async send(route, body, user) {
    const [method, path] = route.split(" ");
    const json = JSON.stringify(body);
    const headers = {
      authorization: `Bearer ${await this.token(user)}`,
      "content-type": "application/json",
      "content-length": Buffer.byteLength(json),
    };
    const sent = request(this.nodes[0].url + path, { method, headers, agent: false }).end(json);
    return readJson((await once(sent, "response"))[0]);
  }

  async keys() {
    const keys = await this.redis.keys(`${this.prefix}*`);
    return keys.map((key) => key.slice(this.prefix.length)).sort();
  }

  defer(cleanUp) {
    this.#cleanUps.push(cleanUp);
  }

  async close() {
    await Promise.all(this.#cleanUps.map((cleanUp) => cleanUp()));
    this.redis.disconnect();
  }
}

export const test = base.extend({
  redisServer: [
    async ({}, use) => {
      const server = await startRedis({ args: ["--appendonly", "no"] });
      await use(server);
      await server.stop();
    },
    { scope: "file" },
  ],
  bed: async ({ redisServer }, use) => {
    const bed = new Bed(redisServer.url);
    await use(bed);
    await bed.close();
  },
});

export function range(count, from = 0) {
  return Array.from({ length: count }, (_, index) => from + index);
}

export function refusal(code, more = {}) {
  return { error: { code, ...more } };
}
