import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Environment } from "../../server/kit/config/environment.js";
import { loadConfig } from "../../server/kit/config/load.js";
import { openRegistry } from "../../server/kit/operator.js";
import { Child } from "../launcher/child.js";
import { LocalCluster } from "./cluster.js";
import { ensureCertificate } from "../launcher/credentials.js";
import { CliError } from "../launcher/error.js";
import { PROJECT, wantsPostgres } from "../launcher/project.js";
import type { LocalNode } from "../launcher/node.js";
import { claimPort, LOOPBACK } from "../launcher/ports.js";
import { Postgres } from "../launcher/postgres.js";
import { findProgram, NGINX } from "../launcher/programs.js";
import type { ClusterSettings } from "../launcher/settings.js";
import type { Controlled, Status } from "./control.js";
import { print } from "./output.js";
import { runRedis, runRedisCluster, type LocalRedis } from "./redis.js";
import { keepAlive } from "./restarts.js";

/** npm run dev: the nodes run from their sources, and Vite at this address serves the page. */
export interface Development {
  pageServer: string;
}

/** Everything that `start` runs, kept alive until it stops. */
export class Supervisor implements Controlled {
  readonly #settings: ClusterSettings;
  readonly #env: Environment;
  readonly #development?: Development;
  #phase: Status["phase"] = "starting";
  #urls: string[] = [];
  #redis?: LocalRedis;
  #postgres?: Postgres;
  #registry?: ReturnType<typeof openRegistry>;
  #cluster?: LocalCluster;
  #devices?: Child;
  #scaling: Promise<unknown> = Promise.resolve();

  constructor(settings: ClusterSettings, env: Environment, development?: Development) {
    this.#settings = settings;
    this.#env = { ...env };
    this.#development = development;
  }

  /** Resolves with the URLs once every node gets traffic. */
  async start(): Promise<string[]> {
    const { STATE_DIR, NODES } = this.#settings;
    const httpPort = await claimPort("HTTP_PORT", this.#settings.HTTP_PORT);
    const httpsPort = await claimPort("HTTPS_PORT", this.#settings.HTTPS_PORT);
    const certificate = await ensureCertificate(STATE_DIR, this.#settings);
    const { BASE_PATH } = loadConfig(this.#env);
    this.#urls = [`https://localhost:${httpsPort}`, `http://localhost:${httpPort}`].map(
      (origin) => origin + BASE_PATH,
    );

    await findProgram(NGINX);
    await this.#provideRedis();
    await this.#providePostgres();

    console.log("Starting nginx");
    this.#cluster = await LocalCluster.start({
      directory: STATE_DIR,
      env: this.#env,
      httpPort,
      httpsPort,
      certificate,
      command: this.#command("server/main"),
      pageServer: this.#development?.pageServer,
      // In development, nodes are away after each save, and say so themselves if they crash.
      log: (source, line) =>
        this.#development && source === "nginx" && /\[error\].*upstream/.test(line)
          ? undefined
          : print(source, line),
    });
    const { nginx } = this.#cluster.balancer;
    this.#keep(nginx.child, () => nginx.start().then(() => nginx.child));

    console.log(`Starting ${NODES} ${NODES === 1 ? "node" : "nodes"}`);
    await this.#resize(this.#cluster, NODES);
    this.#startDevices(this.httpUrl);
    if (this.#phase === "starting") this.#phase = "running";
    return this.#urls;
  }

  get httpUrl(): string {
    return this.#urls[1]?.replace("localhost", LOOPBACK) ?? "";
  }

  async scale(count: number): Promise<void> {
    const cluster = this.#cluster;
    if (!cluster || this.#phase !== "running") throw new CliError(`The cluster is ${this.#phase}.`);
    const turn = this.#scaling.then(() => this.#resize(cluster, count));
    this.#scaling = turn.catch(() => undefined);
    await turn;
  }

  /** Ends the nodes and devices. They come back as after any other end, with the new code. */
  reload(): void {
    for (const node of this.#cluster?.nodes ?? []) node.child.signal("SIGTERM");
    this.#devices?.signal("SIGTERM");
  }

  async status(): Promise<Status> {
    const [listed = [], masters] = await Promise.all([
      this.#registry?.nodes().catch(() => undefined),
      this.#redis?.masters?.(),
    ]);
    const nodes = (this.#cluster?.nodes ?? []).map((node) => {
      const { id, url, running } = node;
      if (!running) return { id, url, state: "down" };
      const { state = "unready", connections } = listed.find((entry) => entry.id === id) ?? {};
      return { id, url, pid: node.child.pid, state, connections };
    });
    return {
      phase: this.#phase,
      urls: this.#urls,
      redisEnv: this.#redis?.env,
      databaseUrl: this.#postgres?.url,
      masters,
      nodes,
    };
  }

  async stop(): Promise<void> {
    this.#phase = "stopping";
    this.#registry?.close();
    await this.#devices?.stop("SIGKILL");
    await this.#cluster?.stop();
    await Promise.all([this.#redis?.stop(), this.#postgres?.stop()]);
  }

  async #provideRedis(): Promise<void> {
    const given = ["REDIS_URL", "REDIS_URL_FILE", "REDIS_SENTINELS"].find(
      (name) => this.#env[name],
    );
    if (!given) {
      const { STATE_DIR } = this.#settings;
      const { REDIS_PARTITIONS } = loadConfig(this.#env);
      const keep = this.#keep.bind(this);
      this.#redis = await (REDIS_PARTITIONS > 1
        ? runRedisCluster(STATE_DIR, REDIS_PARTITIONS, keep)
        : runRedis(STATE_DIR, keep));
      Object.assign(this.#env, this.#redis.env);
    }
    this.#registry = openRegistry(loadConfig(this.#env));
    if (!given) return;

    console.log(`Using the Redis that ${given} names`);
    await this.#registry.nodes().catch(() => {
      throw new CliError(
        `That Redis does not answer. Start it, or unset ${given} to get a local one.`,
      );
    });
  }

  async #providePostgres(): Promise<void> {
    if (!wantsPostgres() || this.#env.DATABASE_URL) return;
    console.log("Starting PostgreSQL");
    const postgres = (this.#postgres = await Postgres.start({
      dir: join(this.#settings.STATE_DIR, "postgres"),
    }));
    this.#env.DATABASE_URL = postgres.url;
    this.#keep(postgres.child, () => postgres.restart());
  }

  async #resize(cluster: LocalCluster, count: number): Promise<void> {
    // Off the list first, or they would be restarted.
    const leaving = cluster.nodes.splice(count);
    const joining: LocalNode[] = [];
    while (cluster.nodes.length < count) {
      const node = await cluster.createNode();
      joining.push(node);
      const isWanted = (): boolean => cluster.nodes.includes(node) && this.#phase !== "stopping";
      void keepAlive(node.spawn(), () => node.spawn(), isWanted);
    }
    const drainMs = (loadConfig(this.#env).DRAIN_SECONDS + 10) * 1000;
    await Promise.all([
      ...joining.map((node) => cluster.routed(node)),
      ...leaving.map((node) => node.stop("SIGTERM", drainMs)),
    ]);
  }

  #startDevices(url: string): void {
    const command = this.#command("server/app/devices/main");
    // They sign in with demo accounts.
    if (!loadConfig(this.#env).DEMO || !existsSync(command.at(-1)!)) return;
    console.log("Starting the simulated devices");
    const env = { ...this.#env, KIT_URL: url };
    const start = (): Child =>
      (this.#devices = new Child("devices", command, {
        env,
        onLine: (line) => print("devices", line),
      }));
    this.#keep(start(), start);
  }

  #command(module: string): string[] {
    return this.#development
      ? [process.execPath, "--import", "tsx", join(PROJECT, `${module}.ts`)]
      : [process.execPath, join(PROJECT, "dist", `${module}.js`)];
  }

  #keep(child: Child, start: () => Child | Promise<Child>): void {
    void keepAlive(child, start, () => this.#phase !== "stopping");
  }
}
