import { randomBytes } from "node:crypto";
import { isIPv6 } from "node:net";
import { hostname, networkInterfaces } from "node:os";
import type { Config } from "../config/settings.js";

/** This node's names. */
export class Self {
  /** This run of this process. What it holds in Redis is kept under this, not under `id`. */
  readonly owner = randomBytes(9).toString("base64url");
  /** What the settings ask for, until the node listens. */
  bound: { address: string; port: number };

  constructor(private readonly config: Config) {
    this.bound = { address: config.HOST, port: config.PORT };
  }

  get id(): string {
    if (this.config.NODE_ID) return this.config.NODE_ID;
    const host = this.#listensEverywhere ? hostname() : this.bound.address;
    const safe = host.replace(/[^\w.-]/g, "-").replace(/^[^A-Za-z0-9]+/, "");
    return `${safe.slice(0, 100) || "node"}-${this.bound.port}`;
  }

  get url(): string {
    if (this.config.ADVERTISE_URL) return this.config.ADVERTISE_URL;
    const host = this.#listensEverywhere ? outwardAddress() : this.bound.address;
    return `http://${isIPv6(host) ? `[${host}]` : host}:${this.bound.port}`;
  }

  get #listensEverywhere(): boolean {
    return this.bound.address === "0.0.0.0" || this.bound.address === "::";
  }
}

function outwardAddress(): string {
  const addresses = Object.values(networkInterfaces()).flat();
  return addresses.find((one) => one?.family === "IPv4" && !one.internal)?.address ?? "127.0.0.1";
}
