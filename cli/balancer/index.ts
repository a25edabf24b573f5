import type { Config } from "../../server/kit/config/settings.js";
import { openRegistry } from "../../server/kit/operator.js";
import { Follower } from "./follower.js";
import { Nginx, type NginxOptions } from "./nginx.js";
import { renderUpstreams, type Upstream } from "./upstreams.js";

export interface BalancerOptions extends NginxOptions {
  config: Config;
  /** Vite's address, under npm run dev. */
  pageServer?: string;
}

export interface Balancer {
  nginx: Nginx;
  /** The nodes that nginx knows now. */
  nodes(): Upstream[];
  stop(): Promise<void>;
}

/** Runs nginx, and keeps its upstreams equal to the nodes' registry in Redis. */
export async function startBalancer(options: BalancerOptions): Promise<Balancer> {
  const { config, pageServer, log } = options;
  const nginx = new Nginx(options, renderUpstreams([], pageServer));
  await nginx.start();

  const registry = openRegistry(config);
  const follower = new Follower({
    registry,
    log,
    async apply(nodes): Promise<void> {
      await nginx.reload(renderUpstreams(nodes, pageServer));
      const ready = nodes.filter((node) => node.ready).map((node) => node.id);
      log(`Routing to ${ready.join(", ")}`);
    },
  });
  void follower.run();

  return {
    nginx,
    nodes: () => follower.nodes,
    async stop(): Promise<void> {
      follower.stop();
      registry.close();
      await nginx.stop();
    },
  };
}
