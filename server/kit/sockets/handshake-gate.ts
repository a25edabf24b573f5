import { ServerResponse, STATUS_CODES, type IncomingMessage } from "node:http";
import { HTTP_STATUS, KitError } from "../../../protocol/kit/errors.js";
import { checkOrigin } from "../checks/origin.js";
import type { Heartbeat } from "../cluster/heartbeat.js";
import { isFull } from "../cluster/rebalancer.js";
import { readPeers } from "../cluster/registry.js";
import type { Self } from "../cluster/self.js";
import type { Config } from "../config/settings.js";
import { Allowance } from "../limits/allowance.js";
import type { Refuse } from "../limits/refusals.js";
import type { Store } from "../redis/store.js";
import type { Log } from "../telemetry/log.js";
import type { Metrics } from "../telemetry/metrics.js";
import { FORWARDED_HEADER, forwardRequest, forwardUpgrade } from "./forward.js";

interface GateDeps {
  config: Config;
  self: Self;
  heartbeat: Heartbeat;
  store: Store;
  metrics: Metrics;
  log: Log;
  refuse: Refuse;
}

type EngineRequest = IncomingMessage & { _query: Record<string, string | undefined> };

/**
 * Every Engine.IO request passes here first. A passing refusal must come this early: the balancer
 * then tries another node, and socket.io-client, which never retries a middleware's, retries this.
 */
export class HandshakeGate {
  readonly #handshakes: Allowance;
  #hasWarned = false;

  constructor(private readonly deps: GateDeps) {
    this.#handshakes = new Allowance(deps.config.MAX_HANDSHAKES_PER_SECOND, 1);
  }

  /** An Engine.IO middleware. For an upgrade, `response` is only a stand-in. */
  async pass(request: EngineRequest, response: object, next: () => void): Promise<void> {
    try {
      checkOrigin(this.deps.config, request);
      const { sid } = request._query;
      if (!sid) this.#admit();
      const node = sid?.slice(0, Math.max(0, sid.lastIndexOf(".")));
      if (!node || node === this.deps.self.id) return next();
      if (request.headers[FORWARDED_HEADER]) {
        this.#warnOfUnreachable(node);
        return next();
      }
      // Until Engine.IO takes an upgraded socket, nobody else listens for its errors.
      if (!(response instanceof ServerResponse)) request.socket.on("error", () => {});
      const url = await this.#find(node);
      if (!url) return next();
      this.deps.metrics.forwarded.inc();
      if (!(response instanceof ServerResponse)) return forwardUpgrade(url, request);
      const gone = unavailable("This session's node cannot be reached.");
      forwardRequest(url, request, response, () => {
        this.#warnOfUnreachable(node);
        this.#turnAway(request, response, gone);
      });
    } catch (error) {
      this.#turnAway(request, response, error);
    }
  }

  #admit(): void {
    const { state, peers } = this.deps.heartbeat;
    if (state === "draining") throw unavailable("This node is draining.");
    if (state === "unready") throw unavailable("This node cannot reach Redis yet.");
    if (isFull(this.deps.self.id, peers))
      throw unavailable("This node is moving clients to others.");
    if (this.#handshakes.wait(1) > 0) {
      throw unavailable("This node takes no more handshakes just now (MAX_HANDSHAKES_PER_SECOND).");
    }
    this.#handshakes.spend(1);
  }

  /** Only a registered node is ever contacted, whatever a session id says. */
  async #find(id: string): Promise<string | undefined> {
    const known = this.deps.heartbeat.peers.find((peer) => peer.id === id);
    // It may have joined since the last heartbeat.
    return (known ?? (await readPeers(this.deps.store)).find((peer) => peer.id === id))?.url;
  }

  #warnOfUnreachable(node: string): void {
    if (this.#hasWarned) return;
    this.#hasWarned = true;
    this.deps.log.warn(
      `A polling request did not reach its node, ${node.slice(0, 128)}. Unless that has just stopped, give each node an ADVERTISE_URL of its own that the others can reach. Where there is none, as on Cloud Run, set socketOptions.transports to ["websocket"].`,
    );
  }

  #turnAway(request: IncomingMessage, response: object, thrown: unknown): void {
    const error = this.deps.refuse(thrown);
    const status = HTTP_STATUS[error.code];
    const body = JSON.stringify({ error });
    const headers = {
      "Content-Type": "application/json",
      "Content-Length": Buffer.byteLength(body),
      ...(error.retryAfter && { "Retry-After": Math.ceil(error.retryAfter) }),
    };
    if (response instanceof ServerResponse)
      return void response.writeHead(status, headers).end(body);
    const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
    const head = `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\n${lines.join("")}`;
    request.socket.on("error", () => {}).write(`${head}\r\n${body}`);
    request.socket.destroySoon();
  }
}

function unavailable(cause: string): KitError {
  return new KitError("unavailable", `${cause} Connect again.`, { retryAfter: 1 });
}
