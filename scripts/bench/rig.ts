import { randomBytes } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { Redis } from "ioredis";
import { Child } from "../../cli/launcher/child.js";
import { RedisCluster } from "../../cli/launcher/redis-cluster.js";
import { ask, startRedis, type RedisServer } from "../../cli/launcher/redis.js";
import { buildRelease } from "../../e2e/support/faults/builds.js";
import { signToken } from "../../server/kit/operator.js";
import { Cluster } from "../../testing/cluster.js";
import { CpuMeter, residentBytes } from "./cpu.js";
import { Peer, type Json, type PeerOptions } from "./load/peer.js";
import { startNchan } from "./servers/nchan.js";
import type { Vitals } from "./servers/vitals.js";

export type Stack = "kit" | "release2" | "stock" | "plain" | "floor" | "nchan";

const CONNECTING_AT_ONCE = 200;

/** One stack on processes of its own, made afresh for each measurement. */
export class Rig {
  /** Of each node, or of nginx alone. */
  readonly urls: string[] = [];
  readonly nodes: Child[] = [];
  cluster?: Cluster;
  readonly #secret = randomBytes(32).toString("hex");
  readonly #peers = new Set<Peer>();
  readonly admin: Redis;

  private constructor(
    readonly stack: Stack,
    /** One server, or the masters of a Redis Cluster. */
    private readonly redis: [RedisServer, ...RedisServer[]],
  ) {
    this.admin = new Redis(redis[0].url);
  }

  static async use<T>(
    options: {
      stack: Stack;
      nodes?: number;
      nginx?: boolean;
      partitions?: number;
      env?: Record<string, string>;
    },
    work: (rig: Rig) => Promise<T>,
  ): Promise<T> {
    const { stack, nodes = 1, nginx, partitions, env } = options;
    const dir = mkdtempSync(join(tmpdir(), "bench-"));
    const cluster = partitions ? await RedisCluster.start({ dir }) : undefined;
    const [first = await startRedis(), ...rest] =
      cluster?.members.map(({ server }) => server) ?? [];
    const rig = new Rig(stack, [first, ...rest]);
    const layout = cluster && { REDIS_CLUSTER: "true", REDIS_PARTITIONS: String(partitions) };
    try {
      if (stack === "nchan") {
        const { child, url } = await startNchan(dir, first.url);
        rig.nodes.push(child);
        rig.urls.push(url);
      } else await rig.#start(nodes, nginx, { ...layout, ...env });
      return await work(rig);
    } finally {
      rig.disconnectAll();
      rig.admin.disconnect();
      await rig.cluster?.close();
      const children = [...rig.nodes, ...rig.redis.map(({ child }) => child)];
      await Promise.all(children.map((child) => child.stop("SIGKILL")));
      rmSync(dir, { recursive: true });
    }
  }

  get isKit(): boolean {
    return this.stack === "kit" || this.stack === "release2";
  }

  async token(user: string, roles?: string[]): Promise<string> {
    const config = { JWT_SECRET: this.#secret, ACCESS_TOKEN_SECONDS: 3600 };
    return (await signToken(config, { user, roles })).token;
  }

  /** `index` chooses the node. */
  async connect(index: number, auth: Json, options: Partial<PeerOptions> = {}): Promise<Peer> {
    const url = this.urls[index % this.urls.length] as string;
    const peer = await Peer.connect({ url, auth, awaitsWelcome: this.isKit, ...options });
    this.#peers.add(peer);
    void peer.closed.then(() => this.#peers.delete(peer));
    return peer;
  }

  /** Connects user0, user1 and so on, to the first `nodes`, and subscribes each to `topic`. */
  async connectMany(
    count: number,
    {
      topic,
      nodes = Infinity,
      ...options
    }: Partial<PeerOptions> & { topic?: string; nodes?: number } = {},
  ): Promise<Peer[]> {
    const peers: Peer[] = [];
    let next = 0;
    const lane = async (): Promise<void> => {
      for (let index = next++; index < count; index = next++) {
        const peer = await this.connect(
          index % nodes,
          { token: await this.token(`user${index}`) },
          options,
        );
        if (topic) await peer.ask("subscribe", { topic });
        peers[index] = peer;
      }
    };
    await Promise.all(Array.from({ length: CONNECTING_AT_ONCE }, lane));
    return peers;
  }

  disconnectAll(): void {
    for (const peer of this.#peers) peer.close();
  }

  async publisher(index = 0): Promise<Peer> {
    return this.connect(index, { token: await this.token("backend", ["service"]) });
  }

  /** Starts counting CPU time. */
  meter(nodes = this.nodes): CpuMeter {
    return new CpuMeter({
      nodes: nodes.filter((node) => node.running).map((node) => node.pid),
      redis: this.redis.map(({ pid }) => pid),
      nginx: this.cluster ? [this.cluster.nginx.pid] : [],
    });
  }

  /** Of all nodes together. */
  async vitals(): Promise<Vitals> {
    const total = { heap: 0, handles: 0 };
    for (const node of this.nodes) {
      const line = node.line((text) => text.includes('"vitals"'));
      node.signal("SIGUSR2");
      const { heap, handles } = JSON.parse(await line) as Vitals;
      total.heap += heap;
      total.handles += handles;
    }
    return total;
  }

  /** The servers' resident bytes as the system reports them, a second from now. */
  async rss(): Promise<number> {
    await sleep(1000);
    return residentBytes(this.nodes.map(({ pid }) => pid));
  }

  /** A number from the INFO of each Redis server. */
  async redisFigures(name: string): Promise<number[]> {
    const infos = await Promise.all(this.redis.map(({ port }) => ask(port, "info")));
    return infos.map((info) => Number(new RegExp(`\\b${name}[:=]([\\d.]+)`).exec(info)?.[1] ?? 0));
  }

  /** The bytes are without the feeds and the log, which have a fixed bound. */
  async stored(): Promise<{ bytes: number; keys: number }> {
    const used = /used_memory_dataset:(\d+)/.exec(await this.admin.info("memory"));
    let bytes = Number(used?.[1]);
    for (const key of ["{app}:log", ...(await this.admin.keys("{app}:feed:*"))]) {
      bytes -= (await this.admin.memory("USAGE", key, "SAMPLES", 0)) ?? 0;
    }
    // DBSIZE would also count keys that have expired, and that Redis has not yet come round to.
    return { bytes, keys: (await this.admin.keys("*")).length };
  }

  async #start(nodes: number, nginx = false, given = {}): Promise<void> {
    const server = fileURLToPath(
      new URL(`servers/${this.isKit ? "kit" : this.stack}.ts`, import.meta.url),
    );
    // For a profile of the servers, as with --cpu-prof.
    const profile = process.env.BENCH_NODE_OPTIONS?.split(" ") ?? [];
    const command = [
      process.execPath,
      "--expose-gc",
      ...profile,
      "--import",
      import.meta.resolve("tsx"),
      server,
    ];
    const env = {
      REDIS_URL: this.redis[0].url,
      JWT_SECRET: this.#secret,
      NODE_ENV: "production",
      ...(this.stack === "release2" && { BENCH_BUILD: buildRelease(2) }),
      ...given,
    };
    if (nginx) {
      this.cluster = await Cluster.start({ nodes, command, env });
      this.urls.push(this.cluster.url);
      this.nodes.push(...this.cluster.nodes.map((node) => node.child));
      return;
    }
    const options = { cwd: tmpdir(), env: { ...env, HOST: "127.0.0.1", PORT: "0" } };
    for (let index = 0; index < nodes; index++) {
      const node = new Child(this.stack, command, options);
      this.nodes.push(node);
      const { port } = JSON.parse(await node.line((line) => line.includes('"listening"'))) as {
        port: number;
      };
      this.urls.push(`http://127.0.0.1:${port}`);
    }
  }
}
