import { randomBytes } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Child } from "../cli/launcher/child.js";
import { LocalCluster } from "../cli/start/cluster.js";
import { ensureCertificate, type Certificate } from "../cli/launcher/credentials.js";
import type { LocalNode } from "../cli/launcher/node.js";
import { freePort, LOOPBACK } from "../cli/launcher/ports.js";
import { Postgres } from "../cli/launcher/postgres.js";
import { wantsPostgres } from "../cli/launcher/project.js";
import { RedisCluster } from "../cli/launcher/redis-cluster.js";
import { startRedis, type RedisServer } from "../cli/launcher/redis.js";
import type { Environment } from "../server/kit/config/environment.js";
import { loadWorkerConfig } from "../server/kit/config/load.js";
import { Site } from "./site.js";

export interface ClusterOptions {
  /** 2 if unset. */
  nodes?: number;
  /** Settings for every node. With REDIS_URL or REDIS_SENTINELS, no Redis is started. */
  env?: Environment;
  /** More arguments for the cluster's own redis-server. */
  redisArgs?: string[];
  /** Starts a Redis Cluster of three masters in place of one Redis. */
  redisCluster?: { replicas?: boolean };
  /** Starts an empty PostgreSQL, unless `env` has a DATABASE_URL. By default, if the app asks for one. */
  postgres?: boolean;
  /** The command that runs one node, in place of the built server. */
  command?: string[];
}

/** A node, or its id. */
type NodeRef = LocalNode | string;

interface Parts {
  local: LocalCluster;
  directory: string;
  env: Environment;
  httpPort: number;
  httpsPort: number;
  certificate: Certificate;
  log: string[];
  postgres?: Postgres;
  redis?: RedisServer;
  redisCluster?: RedisCluster;
  redisArgs?: string[];
}

/** Real Redis, built nodes and nginx on free loopback ports, with ways to break each. */
export class Cluster extends Site {
  /** Every node's settings. */
  readonly env: Environment;
  readonly directory: string;
  /** What nginx and the nodes have printed. */
  readonly log: string[];
  readonly #parts: Parts;
  readonly #helpers: Child[] = [];

  private constructor(parts: Parts) {
    const { env, certificate, httpPort, httpsPort } = parts;
    const { BASE_PATH } = loadWorkerConfig(env);
    super(
      `https://${LOOPBACK}:${httpsPort}${BASE_PATH}`,
      env,
      certificate.cert,
      `http://${LOOPBACK}:${httpPort}${BASE_PATH}`,
    );
    this.#parts = parts;
    this.env = env;
    this.directory = parts.directory;
    this.log = parts.log;
  }

  /** Resolves when nginx routes to every node. */
  static async start({
    nodes = 2,
    env: given = {},
    redisArgs,
    redisCluster: layout,
    postgres: hasPostgres,
    command,
  }: ClusterOptions = {}): Promise<Cluster> {
    const directory = mkdtempSync(join(tmpdir(), "cluster-"));
    const redisCluster =
      layout && (await RedisCluster.start({ ...layout, dir: join(directory, "redis-cluster") }));
    const ownRedis = !layout && !given.REDIS_URL && !given.REDIS_SENTINELS;
    const redis = ownRedis
      ? await startRedis({ dir: join(directory, "redis"), args: redisArgs })
      : undefined;
    const ownPostgres = (hasPostgres ?? wantsPostgres()) && !given.DATABASE_URL;
    const postgres = ownPostgres ? await Postgres.start() : undefined;
    // Nothing comes from the developer's shell or .env: a test must never reach their real Redis.
    const env = {
      PATH: process.env.PATH,
      DEMO: "true",
      JWT_SECRET: randomBytes(32).toString("hex"),
      REDIS_URL: (redis ?? redisCluster)?.url,
      ...(redisCluster && { REDIS_CLUSTER: "true" }),
      DATABASE_URL: postgres?.url,
      ...given,
    };
    const log: string[] = [];
    const place = {
      directory,
      env,
      httpPort: await freePort(),
      httpsPort: await freePort(),
      certificate: await ensureCertificate(directory),
    };
    const local = await LocalCluster.start({
      ...place,
      command,
      cwd: directory,
      log: (source, line) => log.push(`${source} ${line}`),
    });
    const cluster = new Cluster({ ...place, local, log, postgres, redis, redisCluster, redisArgs });
    try {
      await Promise.all(Array.from({ length: nodes }, () => cluster.addNode()));
    } catch (error) {
      await cluster.close();
      throw error;
    }
    return cluster;
  }

  /** Every node that was added, running or not, in the order of their names. */
  get nodes(): LocalNode[] {
    return this.#parts.local.nodes;
  }

  get nginx(): Child {
    return this.#parts.local.balancer.nginx.child;
  }

  get redis(): RedisServer {
    if (!this.#parts.redis)
      throw new Error("This cluster was given a Redis, and has none of its own.");
    return this.#parts.redis;
  }

  get redisCluster(): RedisCluster {
    if (!this.#parts.redisCluster) throw new Error("This cluster has no Redis Cluster of its own.");
    return this.#parts.redisCluster;
  }

  node(node: NodeRef): LocalNode {
    const found = typeof node === "string" ? this.nodes.find(({ id }) => id === node) : node;
    if (!found) throw new Error(`The cluster has no node ${JSON.stringify(node)}.`);
    return found;
  }

  /** Whether nginx sends new sessions to the node. */
  isRouted(node: NodeRef): boolean {
    return this.#parts.local.isRouted(this.node(node));
  }

  /** Starts one more node, with `env` over the cluster's settings, and waits until it gets traffic. */
  async addNode(env: Environment = {}): Promise<LocalNode> {
    const node = await this.spawnNode(env);
    await this.#parts.local.routed(node);
    return node;
  }

  /** The same without waiting, for a node that is not expected to become ready. */
  async spawnNode(env: Environment = {}): Promise<LocalNode> {
    const node = await this.#parts.local.createNode(env);
    node.spawn();
    return node;
  }

  /** kill -9. */
  async kill(node: NodeRef): Promise<void> {
    await this.node(node).stop("SIGKILL");
  }

  /** SIGTERM: resolves when it has drained and ended. */
  async stop(node: NodeRef): Promise<void> {
    await this.node(node).stop();
  }

  freeze(node: NodeRef): void {
    this.node(node).child.signal("SIGSTOP");
  }

  thaw(node: NodeRef): void {
    this.node(node).child.signal("SIGCONT");
  }

  /** Stops it if it runs, then starts it under the same name and port. */
  async restart(node: NodeRef, env?: Environment): Promise<void> {
    await this.stop(node);
    this.node(node).spawn(env);
    await this.#parts.local.routed(this.node(node));
  }

  /** Waits until every running node is ready and gets traffic. */
  async ready(): Promise<void> {
    const running = this.nodes.filter((node) => node.running);
    await Promise.all(running.map((node) => this.#parts.local.routed(node)));
  }

  async stopNginx(signal: NodeJS.Signals = "SIGKILL"): Promise<void> {
    await this.nginx.stop(signal);
  }

  /** Stops it if it runs, then starts it on the same ports. */
  async restartNginx(): Promise<void> {
    await this.stopNginx();
    await this.#parts.local.balancer.nginx.start();
  }

  async stopRedis(signal: NodeJS.Signals = "SIGKILL"): Promise<void> {
    await this.redis.child.stop(signal);
  }

  /** Kills it if it runs, then starts it on the same port from the files in `directory`/redis. */
  async restartRedis(): Promise<void> {
    await this.stopRedis();
    const dir = join(this.directory, "redis");
    this.#parts.redis = await startRedis({
      dir,
      port: this.redis.port,
      args: this.#parts.redisArgs,
    });
  }

  /** Stops its PostgreSQL as in a crash, and starts it again. */
  async restartPostgres(): Promise<void> {
    if (!this.#parts.postgres) throw new Error("This cluster has no PostgreSQL of its own.");
    await this.#parts.postgres.restart();
  }

  /** Runs a Node script beside the cluster until it closes, with KIT_URL set to `httpUrl`. */
  run(script: string, env: Environment = {}): Child {
    const child = new Child(script, [process.execPath, script], {
      cwd: this.directory,
      env: { ...this.env, KIT_URL: this.httpUrl, ...env },
      onLine: (line) => this.log.push(`script ${line}`),
    });
    this.#helpers.push(child);
    return child;
  }

  override async close(): Promise<void> {
    await super.close();
    await Promise.all(this.#helpers.map((child) => child.stop("SIGKILL")));
    await this.#parts.local.stop("SIGKILL");
    await this.#parts.redis?.child.stop("SIGKILL");
    await this.#parts.redisCluster?.stop("SIGKILL");
    await this.#parts.postgres?.stop();
    rmSync(this.directory, { recursive: true, force: true });
  }
}
