import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Redis } from "ioredis";
import { Child } from "./child.js";
import { freePort, LOOPBACK } from "./ports.js";
import { findProgram, REDIS } from "./programs.js";

const ANSWER_MS = 5000;

export interface RedisOptions {
  /** What messages call it. */
  name?: string;
  /** Where its data lives. Without it, a temporary folder that goes when Redis ends. */
  dir?: string;
  port?: number;
  /** More of redis-server's arguments. They win over the defaults. */
  args?: string[];
}

export interface RedisServer {
  url: string;
  port: number;
  pid: number;
  child: Child;
  stop(): Promise<void>;
}

/** An acknowledged write is on disk, and a full Redis refuses writes instead of dropping keys. */
export const DURABLE = [
  ...["--appendonly", "yes"],
  ...["--appendfsync", "always"],
  ...["--maxmemory-policy", "noeviction"],
];

/** Runs a Redis on loopback, and resolves once it has loaded its data. */
export async function startRedis(options: RedisOptions = {}): Promise<RedisServer> {
  const program = await findProgram(REDIS);
  const port = options.port ?? (await freePort());
  const dir = options.dir ?? mkdtempSync(join(tmpdir(), "redis-"));
  mkdirSync(dir, { recursive: true });

  const address = ["--bind", LOOPBACK, "--port", String(port)];
  const command = [program, ...address, "--save", "", ...DURABLE, ...(options.args ?? [])];
  // Redis refuses to start under a locale that the machine lacks.
  const child = new Child(options.name ?? "Redis", command, {
    cwd: dir,
    env: { ...process.env, LC_ALL: "C" },
  });
  const gone = child.exited.then(() => {
    if (!options.dir) rmSync(dir, { recursive: true, force: true });
  });
  await child.line((line) => /ready to accept connections/i.test(line));

  return {
    url: `redis://${LOOPBACK}:${port}`,
    port,
    pid: child.pid,
    child,
    async stop(): Promise<void> {
      await child.stop();
      await gone;
    },
  };
}

/** Runs one command on the Redis or Sentinel at a loopback port. */
export async function ask<T = string>(
  port: number,
  name: string,
  ...args: (string | number)[]
): Promise<T> {
  const client = new Redis({
    host: LOOPBACK,
    port,
    protocol: 2,
    retryStrategy: () => null,
    commandTimeout: ANSWER_MS,
  });
  // The call rejects too, and without a listener ioredis prints the error.
  client.on("error", () => undefined);
  try {
    return (await client.call(name, ...args)) as T;
  } finally {
    client.disconnect();
  }
}
