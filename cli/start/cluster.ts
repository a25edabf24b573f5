import { join } from "node:path";
import type { Environment } from "../../server/kit/config/environment.js";
import { loadWorkerConfig } from "../../server/kit/config/load.js";
import { startBalancer, type Balancer } from "../balancer/index.js";
import type { Certificate } from "../launcher/credentials.js";
import { PROJECT } from "../launcher/project.js";
import { LocalNode } from "../launcher/node.js";
import { freePort, LOOPBACK } from "../launcher/ports.js";

export interface ClusterOptions {
  directory: string;
  /** Every node's environment, with the settings that reach Redis. */
  env: Environment;
  httpPort: number;
  httpsPort: number;
  certificate: Certificate;
  /** The command that runs one node. The built server if unset. */
  command?: string[];
  cwd?: string;
  pageServer?: string;
  log: (source: string, line: string) => void;
}

/** nginx and nodes on loopback: what npm start, the tests and the benchmark have in common. */
export class LocalCluster {
  readonly nodes: LocalNode[] = [];
  readonly balancer: Balancer;
  readonly #options: ClusterOptions;

  private constructor(options: ClusterOptions, balancer: Balancer) {
    this.#options = options;
    this.balancer = balancer;
  }

  /** Starts nginx, with no nodes yet. */
  static async start(options: ClusterOptions): Promise<LocalCluster> {
    const balancer = await startBalancer({
      ...options,
      directory: join(options.directory, "nginx"),
      host: LOOPBACK,
      config: loadWorkerConfig(options.env),
      log: (line) => options.log("nginx", line),
    });
    return new LocalCluster(options, balancer);
  }

  /** Gives a node the first free name and a port. It does not run until it is spawned. */
  async createNode(env: Environment = {}): Promise<LocalNode> {
    const {
      cwd,
      log,
      command = [process.execPath, join(PROJECT, "dist/server/main.js")],
    } = this.#options;
    const port = await freePort();
    let number = 1;
    while (this.nodes.some((node) => node.id === `node-${number}`)) number++;
    const id = env.NODE_ID ?? `node-${number}`;
    const node = new LocalNode(id, port, command, {
      cwd,
      env: { ...this.#options.env, TRUST_PROXY: "1", ...env },
      onLine: (line) => log(id, line),
    });
    this.nodes.push(node);
    return node;
  }

  /** Whether nginx sends new sessions to the node. */
  isRouted(node: LocalNode): boolean {
    return this.balancer
      .nodes()
      .some(({ address, ready }) => ready && node.url === `http://${address}`);
  }

  /** Waits until the node is ready and gets traffic. */
  async routed(node: LocalNode): Promise<void> {
    await node.ready(() => this.isRouted(node));
  }

  /** nginx goes first, so that the nodes have no clients left to move. */
  async stop(signal: NodeJS.Signals = "SIGTERM"): Promise<void> {
    await this.balancer.stop();
    await Promise.all(this.nodes.map((node) => node.stop(signal, 5000)));
  }
}
