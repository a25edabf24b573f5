import { randomBytes, randomUUID } from "node:crypto";
import type { AddressInfo } from "node:net";
import { Redis } from "ioredis";
import { SignJWT } from "jose";
import { afterAll, beforeAll, expect, onTestFinished, vi } from "vitest";
import { startRedis, type RedisServer } from "../../../cli/redis.js";
import { createKit, loadConfig } from "../../../server/kit/index.js";
import { createClient, type Client, type ClientOptions } from "../index.js";
import { layCable } from "./cable.js";
import { contract, type TestContract } from "./contract.js";

export type TestClient = Client<TestContract>;

let redis: RedisServer;
beforeAll(async () => {
  redis = await startRedis({ args: ["--appendonly", "no"] });
});
afterAll(() => redis.stop());

/** A real node for one test. It allows all but topics that begin with "secret". */
export async function startNode(env: Record<string, string> = {}, parser?: any) {
  const secret = randomBytes(32).toString("hex");
  const rules = { serve: true };
  const kit = createKit({
    contract,
    parser,
    config: loadConfig({
      HOST: "127.0.0.1",
      PORT: "0",
      LOG_LEVEL: "silent",
      DRAIN_SECONDS: "0",
      REDIS_URL: redis.url,
      APP_NAME: randomUUID(),
      JWT_SECRET: secret,
      ...env,
    }),
    access: {
      subscribe: (_user, topic) => !topic.startsWith("secret"),
      publish: (_user, { topic }) => !topic.startsWith("secret"),
      command: (_user, { destination }) => !destination.startsWith("secret"),
      serve: () => rules.serve,
    },
    presence: (topic) => topic.startsWith("room"),
  });
  kit.app.post("/api/who", kit.requireUser(), (req, res) => res.json([req.user!.id, req.body]));
  await kit.listen();
  const { port } = kit.io.httpServer.address() as AddressInfo;
  const cable = await layCable(port);
  await expect.poll(async () => (await fetch(`http://127.0.0.1:${port}/readyz`)).status).toBe(200);

  /** The name of every socket event that clients have sent. */
  const requests: string[] = [];
  kit.io.on("connection", (socket) => socket.onAny((event) => requests.push(event)));

  const clients: TestClient[] = [];
  onTestFinished(async () => {
    vi.restoreAllMocks();
    for (const client of clients) client.close();
    cable.close();
    await kit.drain();
  });

  function token(user: string, seconds = 600) {
    const now = Date.now() / 1000;
    return new SignJWT({ sub: user, iat: now, exp: now + seconds })
      .setProtectedHeader({ alg: "HS256" })
      .sign(Buffer.from(secret));
  }

  function client(user: string, options: Partial<ClientOptions> = {}) {
    clients.push(createClient({ url: cable.url, token: () => token(user), ...options }));
    return clients.at(-1)!;
  }

  async function connect(user: string, options?: Partial<ClientOptions>) {
    const made = client(user, options);
    made.connect();
    await reaches(made, "connected");
    return made;
  }

  async function publishNumbers(topic: string, from: number, to: number) {
    for (const number of range(from, to)) await kit.publish(topic, "number", number);
  }

  async function flushRedis() {
    const admin = new Redis(redis.url);
    await admin.flushall();
    admin.disconnect();
  }

  return { kit, cable, rules, requests, token, client, connect, publishNumbers, flushRedis };
}

export function reaches(client: TestClient, status: string) {
  return expect.poll(() => client.state.get().status).toBe(status);
}

export function range(from: number, to: number) {
  return Array.from({ length: to - from + 1 }, (_, index) => from + index);
}

/** Subscribes, and once that is ready gives a record of each message's data and each reset. */
export async function read(
  client: TestClient,
  topic: string,
  options: { last?: number; since?: string } = {},
) {
  const reader = { seen: [] as unknown[], cursor: "", stop: () => {}, error: undefined as unknown };
  await new Promise<void>((onReady, reject) => {
    reader.stop = client.subscribe(topic, {
      ...options,
      onMessages(messages, cursor) {
        reader.seen.push(...messages.map(({ data }) => data));
        reader.cursor = cursor;
      },
      onReady,
      onReset: () => reader.seen.push("reset"),
      onError: (error) => reject((reader.error = error)),
    });
  });
  return reader;
}
