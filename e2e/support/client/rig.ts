import { afterAll, beforeAll, expect, onTestFinished, vi } from "vitest";
import { startRedis, type RedisServer } from "../../../cli/launcher/redis.js";
import { TcpProxy } from "../proxy.js";
import { Bed, range } from "../server/bed.js";
import { createClient, type Client, type ClientOptions } from "../../../client/kit/index.js";
import { contract, type TestContract } from "./contract.js";

export { range };

export type TestClient = Client<TestContract>;

let redis: RedisServer;
beforeAll(async () => {
  redis = await startRedis({ args: ["--appendonly", "no"] });
});
afterAll(() => redis.stop());

/** A real node for one test. It allows all but topics that begin with "secret". */
export async function startNode(env: Record<string, string> = {}, options: object = {}) {
  const bed = new Bed(redis.url);
  onTestFinished(() => {
    vi.restoreAllMocks();
    return bed.close();
  });
  /** A rule throws for each topic or destination in `broken`. */
  const rules = { serve: true, broken: new Set<string>() };
  function allows(name: string) {
    if (rules.broken.has(name)) throw new Error("No such room.");
    return !name.startsWith("secret");
  }
  const kit = await bed.node({
    env,
    contract,
    access: {
      subscribe: (_user, topic) => allows(topic),
      publish: (_user, { topic }) => allows(topic),
      command: (_user, { destination }) => allows(destination),
      serve: () => rules.serve,
    },
    presence: (topic) => topic.startsWith("room"),
    prepare: ({ app, requireUser }) =>
      app.post("/api/who", requireUser(), (req, res) => res.json([req.user.id, req.body])),
    ...options,
  });
  await expect.poll(async () => (await bed.http("/readyz")).status).toBe(200);
  const cable = await TcpProxy.start([Number(new URL(kit.url).port)]);
  bed.defer(() => cable.close());

  /** The name of every socket event that clients have sent. */
  const requests: string[] = [];
  kit.io.on("connection", (socket) => socket.onAny((event) => requests.push(event)));

  function token(user: string, seconds = 600) {
    return bed.token(user, { exp: Date.now() / 1000 + seconds });
  }

  function client(user: string, options: Partial<ClientOptions> = {}): TestClient {
    const made = createClient({ url: cable.url("http"), token: () => token(user), ...options });
    bed.defer(() => made.close());
    return made;
  }

  async function connect(user: string, options?: Partial<ClientOptions>) {
    const made = client(user, options);
    made.connect();
    await reaches(made, "connected");
    return made;
  }

  async function publishNumbers(topic: string, from: number, to: number) {
    for (let number = from; number <= to; number++) await kit.publish(topic, "number", number);
  }

  return { bed, kit, cable, rules, requests, token, client, connect, publishNumbers };
}

export function reaches(client: TestClient, status: string) {
  return expect.poll(() => client.state.get().status).toBe(status);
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

/** What a test's callback throws on purpose. */
export class AppBug extends Error {}

/** Collects each AppBug that the client leaves uncaught, which would otherwise fail the run. */
export function catchAppBugs() {
  const caught: AppBug[] = [];
  const queue = queueMicrotask;
  vi.spyOn(globalThis, "queueMicrotask").mockImplementation((task) =>
    queue(() => {
      try {
        task();
      } catch (error) {
        if (!(error instanceof AppBug)) throw error;
        caught.push(error);
      }
    }),
  );
  return caught;
}
