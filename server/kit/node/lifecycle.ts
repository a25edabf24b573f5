import cluster from "node:cluster";
import { once } from "node:events";
import type { Server } from "node:http";
import type { AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { KitError } from "../../../protocol/kit/errors.js";
import type { SocketIoAdapter } from "../cluster/adapter.js";
import type { Heartbeat } from "../cluster/heartbeat.js";
import type { Self } from "../cluster/self.js";
import { ConfigError } from "../config/environment.js";
import type { Config } from "../config/settings.js";
import type { Partitions } from "../delivery/partition.js";
import { createHttpServer } from "../http/server.js";
import { ignoreUpgradeOffers } from "../http/upgrades.js";
import type { Stores } from "../redis/stores.js";
import type { Connection } from "../sockets/connection.js";
import type { Io } from "../sockets/socket.js";
import type { Log } from "../telemetry/log.js";
import { drain } from "./drain.js";
import type { Work } from "./work.js";

/** How long `listen` waits for Redis. After that the node runs, and is not ready. */
const READY_WAIT_MS = 3000;

interface LifecycleDeps {
  config: Config;
  log: Log;
  self: Self;
  server: Server;
  io: Io;
  stores: Stores;
  partitions: Partitions;
  adapter: SocketIoAdapter;
  heartbeat: Heartbeat;
  connections: Set<Connection>;
  work: Work;
  /** Aborted when the node has stopped. */
  stopping: AbortController;
}

/** Starts a node, and stops it. */
export class Lifecycle {
  /** Resolves when the node has stopped: with an error, if it could not go on. */
  readonly closed: Promise<Error | undefined>;
  #fatal?: Error;
  #ownServer?: Server;

  constructor(private readonly deps: LifecycleDeps) {
    this.closed = once(deps.stopping.signal, "abort").then(() => this.#fatal);
    ignoreUpgradeOffers(deps.server);
    const onFatal = (error: Error): void => {
      this.#fatal ??= error;
      void this.drain(0);
    };
    deps.heartbeat.on("fatal", onFatal);
    for (const store of deps.stores.all) store.on("fatal", onFatal);
  }

  async listen(): Promise<void> {
    const { adapter, config, heartbeat, log, partitions, self, server, stores } = this.deps;
    if (!server.listening) await this.#bind();
    if (cluster.isWorker && !config.ADVERTISE_URL) await this.#bindOwnPort();
    self.bound = (this.#ownServer ?? server).address() as AddressInfo;
    log.setBindings({ node: self.id });
    log.info({ port: self.bound.port, url: self.url }, "listening");
    stores.open();
    for (const { feed } of partitions.all) feed.open();
    adapter.open();
    heartbeat.start();
    const until = performance.now() + READY_WAIT_MS;
    const isStarting = (): boolean =>
      heartbeat.state === "unready" ||
      (heartbeat.state === "ready" && heartbeat.partitionsDown > 0);
    while (isStarting() && performance.now() < until) await sleep(10);
    if (this.#fatal) throw (await this.closed) as Error;
  }

  async drain(seconds = this.deps.config.DRAIN_SECONDS): Promise<void> {
    const { adapter, connections, heartbeat, io, log, partitions, server, stopping, stores } =
      this.deps;
    if (heartbeat.state === "draining" || stopping.signal.aborted) return void (await this.closed);
    log.info({ connections: connections.size }, "draining");
    heartbeat.announceDrain();
    const servers = this.#ownServer ? [server, this.#ownServer] : [server];
    await drain(seconds, servers, connections, this.deps.work);
    // Not awaited: it would wait for every client to answer the close of its WebSocket.
    io.close().catch(() => {});
    await heartbeat.stop();
    adapter.close();
    for (const { feed } of partitions.all) feed.close();
    stores.close();
    log.info("stopped");
    stopping.abort(new KitError("unavailable", "This node has stopped."));
  }

  /** Workers of pm2 or node:cluster share a port, so each needs another at which it alone is reached. */
  async #bindOwnPort(): Promise<void> {
    const { server } = this.deps;
    const own = (this.#ownServer = createHttpServer());
    own.on("request", (...args) => server.emit("request", ...args));
    own.on("upgrade", (...args) => server.emit("upgrade", ...args));
    ignoreUpgradeOffers(own);
    const { address: host } = server.address() as AddressInfo;
    await once(own.listen({ port: 0, host, exclusive: true }), "listening");
  }

  async #bind(): Promise<void> {
    const { config, server, stopping } = this.deps;
    server.listen({ port: config.PORT, host: config.HOST, backlog: 4096 });
    await once(server, "listening").catch(({ code, message }: NodeJS.ErrnoException) => {
      stopping.abort();
      const cause = code === "EADDRINUSE" ? "it is taken. Set PORT to another" : message;
      throw new ConfigError([
        `Cannot listen on PORT ${config.PORT} of HOST ${config.HOST}: ${cause}.`,
      ]);
    });
  }
}
