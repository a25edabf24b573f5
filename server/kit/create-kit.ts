// The one place where a node is put together, from the ground up.

import { setMaxListeners } from "node:events";
import type { Contract, Profile } from "../../protocol/kit/contract.js";
import { name, presenceQuery, removalRequest } from "../../protocol/kit/requests.js";
import type { PresencePage } from "../../protocol/kit/wire.js";
import { signAppToken } from "./access/app-tokens.js";
import { Revocations } from "./access/revocations.js";
import { Rules } from "./access/rules.js";
import { Calls } from "./calls/calls.js";
import { assertHandlers, Handlers } from "./calls/handlers.js";
import { Turns } from "./calls/turns.js";
import { parse } from "./checks/parse.js";
import { createRefuse } from "./checks/refusals.js";
import { SocketIoAdapter } from "./cluster/adapter.js";
import { EventBus } from "./cluster/events.js";
import { Heartbeat } from "./cluster/heartbeat.js";
import { Rebalancer } from "./cluster/rebalancer.js";
import { readNodes } from "./cluster/registry.js";
import { Self } from "./cluster/self.js";
import { Commands } from "./commands/commands.js";
import { Replies } from "./commands/replies.js";
import { Watchers } from "./commands/watchers.js";
import { Publisher } from "./delivery/publisher.js";
import { Signals } from "./delivery/signals.js";
import { answerErrors, fromZod, notFound } from "./http/errors.js";
import { requireUser } from "./http/guard.js";
import { addHealthRoutes } from "./http/health-routes.js";
import { pageRoutes } from "./http/page.js";
import { shortcutPublish } from "./http/publish-route.js";
import { addApiRoutes, createExpressApp, mount } from "./http/routes.js";
import { securityHeaders } from "./http/security-headers.js";
import { createHttpServer } from "./http/server.js";
import { Verifier } from "./identity/verifier.js";
import type { Kit } from "./kit.js";
import { Quotas } from "./limits/quotas.js";
import { Work } from "./limits/work.js";
import { Lifecycle } from "./node/lifecycle.js";
import { createPartition } from "./node/partition.js";
import { shed } from "./node/shed.js";
import type { KitOptions } from "./options.js";
import { messageLimits } from "./outbox/outbox.js";
import { runRelay } from "./outbox/run.js";
import { Presence } from "./presence/presence.js";
import { createProfileOf } from "./presence/profiles.js";
import { Stores } from "./redis/stores.js";
import { createSender } from "./sender.js";
import type { Connection } from "./sockets/connection.js";
import { deliverDirect } from "./sockets/direct.js";
import { HandshakeGate } from "./sockets/handshake-gate.js";
import { acceptConnections } from "./sockets/handshake.js";
import { checkSocketOptions } from "./sockets/options.js";
import { logHandshakeRefusals } from "./sockets/refusal-log.js";
import { assertPathIsFree } from "./sockets/rivals.js";
import { createSocketServer } from "./sockets/server.js";
import { Streams } from "./streams/streams.js";
import { createLog } from "./telemetry/log.js";
import { Metrics } from "./telemetry/metrics.js";

/**
 * Makes one node of the cluster.
 *
 * @example
 * const kit = createKit({ contract, config: loadConfig(), access });
 * await kit.listen();
 */
export function createKit<C extends Contract>(typed: KitOptions<C>): Kit<C> {
  // Below this line, data is checked against the contract at run time and is otherwise untyped.
  const options = typed as unknown as KitOptions<Contract>;
  if (options.server && !options.app) {
    throw new TypeError("createKit was given `server` without `app`. Pass the app that it serves.");
  }
  // Before anything is opened, so that a wrong option leaves nothing running.
  const headers = securityHeaders(options.csp);
  const socketOptions = checkSocketOptions(options.socketOptions);
  const { config, contract, parser } = options;
  assertHandlers(contract, options.calls);
  if (options.server) assertPathIsFree(options.server, config);
  const stopping = new AbortController();
  const stopped = stopping.signal;
  setMaxListeners(0, stopped);
  const log = createLog(config);
  const profileOf = createProfileOf(contract.profile, options.profile, log);
  const metrics = new Metrics();
  const refuse = createRefuse(log, metrics);
  const self = new Self(config);
  const work = new Work();

  // Redis, and the operations.
  const stores = new Stores(config, log, { owner: self.owner });
  const quotas = new Quotas(config, stopped);
  const publisher = new Publisher(config, contract, stores, metrics);
  const signals = new Signals(config, contract, stores);
  const presence = new Presence(stores, options.presence);
  const commands = new Commands(config, contract, stores, quotas);
  const partitions = stores.map((store) =>
    createPartition(store, { config, log, metrics, commands, stopped }),
  );
  const hubs = partitions.map(({ hub }) => hub);
  const holdings = partitions.map((partition) => partition.holdings);
  const dispatchers = partitions.map(({ dispatcher }) => dispatcher);
  const feeds = partitions.all.map(({ feed, controlLog }) => [feed, controlLog] as const);
  const watchers = new Watchers(commands, feeds, quotas);
  const replies = new Replies(config, stores, commands, dispatchers);
  const streams = new Streams({
    stores,
    holdings,
    feeds: partitions.map(({ feed }) => feed),
    work,
    log,
    stopped,
  });

  // Who may do what.
  const verifier = new Verifier(config, options.identify);
  const rules = new Rules(options.access);
  const revocations = new Revocations(
    config,
    stores,
    partitions.map(({ controlLog }) => controlLog),
    stopped,
  );

  const turns = new Turns(quotas);
  const handlers = new Handlers(config, contract, log, turns, options.calls);
  const calls = new Calls({ handlers, turns, stores, quotas, revocations, work, stopped });

  // This node among the others.
  const connections = new Set<Connection>();
  const adapter = new SocketIoAdapter(config, stores, log, (): boolean => heartbeat.isListed);
  const rebalancer = new Rebalancer(() =>
    log.warn("rebalancing paused for 10 minutes: clients that are sent away come back here"),
  );
  const heartbeat = new Heartbeat(
    self,
    stores.home,
    partitions.map(({ lease }) => lease),
    () => ({
      connections: connections.size,
      shedding: rebalancer.shedding,
      isPrepared: stores.hasRights && revocations.isListening && adapter.hasStarted,
    }),
  );
  partitions.home.lease.on("deaf", (reason) => adapter.reopen(reason));
  heartbeat.on("peers", (peers) => {
    if (!config.REBALANCE || heartbeat.state === "draining") return;
    shed(connections, rebalancer.step(self.id, peers, performance.now()));
  });

  if (options.outbox) {
    const maxBytes = config.MAX_MESSAGE_BYTES;
    messageLimits.set(options.outbox, maxBytes);
    const deps = { pool: options.outbox.pool, contract, maxBytes, stores, log, metrics };
    void runRelay(deps, () => heartbeat.state !== "unready", stopped);
  }

  // The two ways in, which share everything after their first step.
  const isOwnApp = !options.app;
  const app = options.app ?? createExpressApp(config, headers);
  const root = isOwnApp ? mount(app, config) : app;
  const guard = { config, log, refuse, stores, verifier, revocations, quotas };
  const shared = { ...guard, rules, hubs, publisher, presence, commands, watchers, calls };
  const server =
    options.server ?? createHttpServer(isOwnApp ? shortcutPublish(shared, root) : root);
  const refuseHandshake = logHandshakeRefusals(refuse, log);
  const gate = new HandshakeGate({
    config,
    self,
    heartbeat,
    store: stores.home,
    metrics,
    log,
    refuse: refuseHandshake,
  });
  const io = createSocketServer(server, { config, self, adapter, gate, parser, socketOptions });
  acceptConnections(io, {
    ...shared,
    refuseHandshake,
    signals,
    profileOf,
    self,
    metrics,
    heartbeat,
    connections,
    holdings,
    dispatchers,
    replies,
  });
  deliverDirect({ io, log, connections, feeds }, options.selectors as never);
  addApiRoutes(app, shared, { isOwnApp, headers, accounts: options.accounts });
  addHealthRoutes(root, { heartbeat, metrics, connections });

  const life = new Lifecycle({
    config,
    log,
    self,
    server,
    io,
    stores,
    adapter,
    heartbeat,
    watchers,
    connections,
    work,
    stopping,
    feeds: feeds.map(([feed]) => feed),
  });
  revocations.on("drain", (owner) => void (owner === self.owner && life.drain()));

  return {
    ...createSender<C>(publisher, commands, watchers),
    app,
    io,
    log,
    get nodeId() {
      return self.id;
    },
    clusterEvents: new EventBus(config, contract, self, publisher, log, hubs.home, stopped),
    closed: life.closed,
    stream: (topic, produce) => streams.start(topic, produce),
    cancelStream: (topic) => streams.cancel(topic),
    waitUntil(task) {
      work.track(task).catch((err: unknown) => log.error({ err }, "background work failed"));
    },
    requireUser: (...roles) => requireUser(guard, ...roles),
    servePage(directory) {
      app.use((!isOwnApp && config.BASE_PATH) || "/", pageRoutes(directory, config.BASE_PATH));
    },
    presence: async (topic, page) =>
      presence.members(parse(presenceQuery, { ...page, topic })) as Promise<
        PresencePage<Profile<C>>
      >,
    connections: async (user) => presence.connections(parse(name, user, "user")),
    nodes: () => readNodes(stores.home),
    signToken: (account, { seconds } = {}) => signAppToken(config, stores.home, account, seconds),
    revoke: async (user) => revocations.revoke(parse(name, user, "user")),
    unsubscribe: async (user, topic) =>
      revocations.unsubscribe(parse(removalRequest, { user, topic })),
    listen() {
      if (isOwnApp) app.use(notFound(), fromZod);
      if (root !== app) root.use(notFound(` All is under BASE_PATH, ${config.BASE_PATH}.`));
      root.use(answerErrors(refuse, !isOwnApp));
      return life.listen();
    },
    drain: () => life.drain(),
  };
}
