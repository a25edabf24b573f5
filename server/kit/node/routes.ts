import type { Router } from "express";
import { KitError } from "../../../protocol/kit/errors.js";
import type { Heartbeat } from "../cluster/heartbeat.js";
import { readNodes, readPeers } from "../cluster/registry.js";
import type { ControlLog } from "../delivery/control-log.js";
import type { Api } from "../http/api.js";
import { requireUser, type GuardDeps } from "../http/guard.js";
import type { Connection } from "../sockets/connection.js";
import type { Metrics } from "../telemetry/metrics.js";

interface HealthDeps {
  heartbeat: Heartbeat;
  metrics: Metrics;
  connections: Set<Connection>;
}

/** For the supervisor and Prometheus. nginx keeps these from the public. */
export function addHealthRoutes(
  router: Router,
  { heartbeat, metrics, connections }: HealthDeps,
): void {
  router.get("/healthz", (_request, response) => void response.json({ state: "alive" }));

  router.get("/readyz", (_request, response) => {
    const { state } = heartbeat;
    if (state === "ready") return void response.json({ state });
    const message =
      state === "draining" ? "This node is draining." : "This node cannot reach Redis.";
    response.status(503).json({ state, error: { code: "unavailable", message } });
  });

  router.get("/metrics", async (request, response) => {
    // An Ingress hides nothing, but it adds this header, and a scraper does not.
    if (request.headers["x-forwarded-for"]) {
      const error = new KitError("not_found", "There is no such route.");
      return void response.status(404).json({ error });
    }
    const transports: Record<string, number> = { websocket: 0, polling: 0 };
    for (const { socket } of connections) (transports[socket.conn.transport.name] as number)++;
    for (const [transport, count] of Object.entries(transports))
      metrics.connections.set({ transport }, count);
    metrics.ready.set(heartbeat.state === "ready" ? 1 : 0);
    metrics.partitionsDown.set(heartbeat.partitionsDown);
    metrics.redisLag.set(heartbeat.lag / 1000);
    response.type(metrics.registry.contentType).send(await metrics.registry.metrics());
  });
}

export function addClusterRoutes(api: Api, deps: GuardDeps): void {
  const { home } = deps.stores;
  api
    .claim(/^\/cluster(\/|$)/i)
    .get("/cluster", requireUser(deps, "service", "admin"), async (_request, response) => {
      response.json({ nodes: await readNodes(home) });
    })
    .post("/cluster/nodes/:id/drain", requireUser(deps, "admin"), async ({ params }, response) => {
      const node = (await readPeers(home)).find(({ id }) => id === params.id);
      if (!node) throw new KitError("not_found", "No running node has this id.");
      // By owner, so that the node's next run does not take this for itself.
      await home.ask("control", "drain", JSON.stringify({ owner: node.owner }));
      response.status(202).end();
    });
}

/** Calls `drain` when that route, on any node, names this owner. */
export function obeyDrainOrders(control: ControlLog, owner: string, drain: () => void): void {
  control.on("messages", (messages) => {
    for (const { event, data } of messages) {
      if (event === "drain" && (data as { owner: string }).owner === owner) drain();
    }
  });
}
