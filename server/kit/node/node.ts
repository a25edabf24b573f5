// A node without features: it connects to Redis, admits clients, and feeds their subscriptions.

import { setMaxListeners } from "node:events";
import type { Server } from "node:http";
import type { Express } from "express";
import type { Contract } from "../../../protocol/kit/contract.js";
import { DUPLICATE_SECONDS, ONCE_SECONDS } from "../../../protocol/kit/limits.js";
import { Revocations } from "../access/revocations.js";
import type { Access, Rules } from "../access/rules.js";
import type { DeclaredTopics } from "../checks/topics.js";
import { SocketIoAdapter } from "../cluster/adapter.js";
import { Heartbeat } from "../cluster/heartbeat.js";
import { Rebalancer } from "../cluster/rebalancer.js";
import { Self } from "../cluster/self.js";
import type { Config } from "../config/settings.js";
import { Partition, type Partitions } from "../delivery/partition.js";
import { Api } from "../http/api.js";
import type { GuardDeps } from "../http/guard.js";
import { securityHeaders, type Csp } from "../http/security-headers.js";
import { createHttpServer } from "../http/server.js";
import { Verifier, type Identify } from "../identity/verifier.js";
import { Quotas } from "../limits/quotas.js";
import { createRefuse } from "../limits/refusals.js";
import { Stores } from "../redis/stores.js";
import type { Connection } from "../sockets/connection.js";
import { checkSocketOptions, type SocketOptions } from "../sockets/options.js";
import { assertPathIsFree } from "../sockets/rivals.js";
import { createSockets, type Sockets } from "../sockets/server.js";
import { createLog, type Log } from "../telemetry/log.js";
import { Metrics } from "../telemetry/metrics.js";
import { Lifecycle } from "./lifecycle.js";
import { addClusterRoutes, addHealthRoutes, obeyDrainOrders } from "./routes.js";
import { shed } from "./shed.js";
import { Work } from "./work.js";

export interface NodeOptions<C extends Contract> {
  contract: C;
  /** From `loadConfig()`. */
  config: Config;
  /** The rules that no topic or call has beside it. */
  access?: Access<NoInfer<C>>;
  identify?: Identify;
  /**
   * Content-Security-Policy directives. Each replaces the default of its name; `false` sends none.
   *
   * @example
   * csp: { imgSrc: ["'self'", "https://images.example.com"] }
   */
  csp?: Csp;
  /** Those of Socket.IO's server options that do no harm to the guarantee. */
  socketOptions?: SocketOptions;
  /** Such as socket.io-msgpack-parser. Clients must use the same. */
  parser?: unknown;
  /** An Express app of your own. It keeps its settings, headers and error handling. */
  app?: Express;
  /** The HTTP server of that app. It may be listening already. */
  server?: Server;
}

/** What features build on. Each names the parts that it uses, as `Needs<"api" | "stores">`. */
export interface Node extends GuardDeps {
  contract: Contract;
  topics: DeclaredTopics;
  log: Log;
  metrics: Metrics;
  self: Self;
  work: Work;
  /** Aborts when the node has stopped. */
  stopped: AbortSignal;
  partitions: Partitions;
  rules: Rules;
  heartbeat: Heartbeat;
  connections: Set<Connection>;
  sockets: Sockets;
  api: Api;
  life: Lifecycle;
}

export type Needs<Parts extends keyof Node> = Pick<Node, Parts>;

export function createNode(
  options: NodeOptions<Contract> & { outbox?: unknown },
  topics: DeclaredTopics,
  rules: Rules,
): Node {
  const { config, contract, parser } = options;
  if (options.server && !options.app) {
    throw new TypeError("createKit was given `server` without `app`. Pass the app that it serves.");
  }
  // Before anything is opened, so that a wrong option leaves nothing running.
  const headers = securityHeaders(options.csp);
  const socketOptions = checkSocketOptions(options.socketOptions);
  if (options.server) assertPathIsFree(options.server, config);

  const stopping = new AbortController();
  const stopped = stopping.signal;
  setMaxListeners(0, stopped);
  const log = createLog(config);
  const metrics = new Metrics();
  const self = new Self(config);
  const ground = { config, contract, topics, log, metrics, self, stopped, work: new Work() };

  // Redis, and who may do what.
  const followerOf = ({ index }: { index: number }): Partition => partitions.at(index);
  const stores = new Stores(config, log, { owner: self.owner, followerOf });
  const partitions = stores.map((store) => new Partition(store, ground));
  const controls = partitions.map(({ control }) => control);
  const revocations = new Revocations(config, stores, controls, stopped);
  const guard = {
    config,
    stores,
    revocations,
    refuse: createRefuse(log, metrics, config.KIT_DEV),
    verifier: new Verifier(config, options.identify),
    quotas: new Quotas(config, stopped),
    rules,
  };

  // This node among the others.
  const connections = new Set<Connection>();
  const isListed = (): boolean => heartbeat.isListed;
  const adapter = new SocketIoAdapter(config, stores, log, isListed, stopped);
  const rebalancer = new Rebalancer(() =>
    log.warn("rebalancing paused for 10 minutes: clients that are sent away come back here"),
  );
  const leases = partitions.map(({ lease }) => lease);
  const heartbeat = new Heartbeat(self, stores.home, leases, () => ({
    connections: connections.size,
    shedding: rebalancer.shedding,
    isPrepared: stores.hasRights && revocations.isListening && adapter.hasStarted,
  }));
  leases.home.on("deaf", (reason) => adapter.reopen(reason));
  heartbeat.on("peers", (peers) => {
    if (!config.REBALANCE || heartbeat.state === "draining") return;
    shed(connections, rebalancer.step(self.id, peers, performance.now()));
  });

  // The two ways in.
  const parts = { ...ground, ...guard, partitions, adapter, heartbeat, connections };
  const api = new Api(config, guard.refuse, headers, options.app);
  const server = options.server ?? createHttpServer(api.listener);
  const repeatSeconds = options.outbox ? ONCE_SECONDS : DUPLICATE_SECONDS;
  const sockets = createSockets(server, { ...parts, repeatSeconds }, { parser, socketOptions });
  addHealthRoutes(api.root, parts);
  addClusterRoutes(api, guard);

  const life = new Lifecycle({ ...parts, server, stopping, io: sockets.io });
  obeyDrainOrders(controls.home, self.owner, () => void life.drain());
  return { ...parts, api, sockets, life };
}
