import { EventEmitter } from "node:events";
import type { NodeInfo } from "../../../protocol/kit/wire.js";
import { ConfigError } from "../config/environment.js";
import { EAGER_BEAT_MS, type Lease } from "../leases/lease.js";
import type { Peer } from "../redis/operations.js";
import type { Partitioned } from "../redis/partitions.js";
import type { Store } from "../redis/store.js";
import type { Self } from "./self.js";

/** Longer than the silence after which registry.lua lets a restarted node take its id back. */
const TWIN_MS = 4000;

interface HeartbeatEvents {
  /** This node's entry was stored, and these nodes are alive. */
  peers: [peers: Peer[]];
  fatal: [error: Error];
}

type Report = Pick<Peer, "connections" | "shedding"> & { isPrepared: boolean };

/** This node's state, from its leases, and its entry in the registry. */
export class Heartbeat extends EventEmitter<HeartbeatEvents> {
  peers: Peer[] = [];
  #isDraining = false;
  #isListed = false;
  #twinSince?: number;

  constructor(
    private readonly self: Self,
    private readonly home: Store,
    private readonly leases: Partitioned<Lease>,
    private readonly report: () => Report,
  ) {
    super();
    leases.home.on("renewing", () => void this.#register().catch(() => {}));
    leases.home.on("heard", () => leases.home.renewWithin(0));
  }

  get state(): NodeInfo["state"] {
    const state = this.#ownState;
    return state === "ready" && !this.#isListed ? "unready" : state;
  }

  /** Whether the registry has this node, and so the others count it. */
  get isListed(): boolean {
    return this.#isListed;
  }

  /** The longest that a heartbeat took to come back, in milliseconds. */
  get lag(): number {
    return Math.max(...this.leases.all.map((lease) => lease.lag));
  }

  /** Those of the page that some node serves. Unset if none does. */
  get builds(): string[] | undefined {
    const builds = new Set([this.self, ...this.peers].flatMap(({ build }) => build || []));
    return builds.size > 0 ? [...builds].sort() : undefined;
  }

  get partitionsDown(): number {
    return this.leases.all.filter((lease) => !lease.isHeard).length;
  }

  start(): void {
    for (const lease of this.leases.all) lease.renewWithin(0);
  }

  announceDrain(): void {
    this.#isDraining = true;
    this.leases.home.renewWithin(0);
  }

  async stop(): Promise<void> {
    await Promise.all(this.leases.all.map((lease) => lease.end()));
  }

  /** One partition is enough: the topics there must not wait for the others. */
  get #ownState(): NodeInfo["state"] {
    if (this.#isDraining) return "draining";
    const canDeliver = this.leases.all.some((lease) => lease.isHeard) && this.report().isPrepared;
    return canDeliver ? "ready" : "unready";
  }

  async #register(): Promise<void> {
    const { id, url, owner, build } = this.self;
    const { connections, shedding } = this.report();
    const node: Peer = {
      id,
      url,
      owner,
      connections,
      shedding,
      state: this.#ownState,
      build,
      rechecks: true,
    };
    const wantsListing = this.#isListed || node.state === "ready";
    const [hasId, peers] = await this.home.ask("register", node, wantsListing);
    this.#isListed = hasId === 1;
    this.#watchForTwin(wantsListing && !hasId);
    this.emit("peers", (this.peers = JSON.parse(peers) as Peer[]));
    if (node.state !== this.#ownState) this.leases.home.renewWithin(10);
    else if (this.state === "unready") this.leases.home.renewWithin(EAGER_BEAT_MS);
  }

  #watchForTwin(isTaken: boolean): void {
    this.#twinSince = isTaken ? (this.#twinSince ?? performance.now()) : undefined;
    if (this.#twinSince === undefined || performance.now() - this.#twinSince < TWIN_MS) return;
    this.#twinSince = undefined;
    // It has not been ready under the old name, so no session has that.
    if (this.self.rename()) return;
    const problem = `NODE_ID is "${this.self.id}", which another running node has. Give each its own, or leave it unset.`;
    this.emit("fatal", new ConfigError([problem]));
  }
}
