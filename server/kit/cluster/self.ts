import { randomBytes } from "node:crypto";
import { hostname, networkInterfaces } from "node:os";
import { bracketed } from "../config/places.js";
import type { Config } from "../config/settings.js";

/** This node's names. */
export class Self {
  /** This run of this process. What it holds in Redis is kept under this, not under `id`. */
  readonly owner = randomBytes(9).toString("base64url");
  /** What the settings ask for, until the node listens. */
  bound: { address: string; port: number };
  /** Of the page that it serves, if it serves one. */
  build = "";
  #suffix = "";

  constructor(private readonly config: Config) {
    this.bound = { address: config.HOST, port: config.PORT };
  }

  get id(): string {
    if (this.config.NODE_ID) return this.config.NODE_ID;
    const host = this.#listensEverywhere ? hostname() : this.bound.address;
    // On Cloud Run, every instance has this name.
    if (host === "localhost" && !this.#suffix) this.rename();
    const safe = host.replace(/[^\w.-]/g, "-").replace(/^[^A-Za-z0-9]+/, "");
    return `${safe.slice(0, 100) || "node"}-${this.bound.port}${this.#suffix}`;
  }

  /** For a name that another node has. False if NODE_ID gave it. */
  rename(): boolean {
    this.#suffix = `-${randomBytes(4).toString("hex")}`;
    return !this.config.NODE_ID;
  }

  get url(): string {
    if (this.config.ADVERTISE_URL) return this.config.ADVERTISE_URL;
    const host = this.#listensEverywhere ? outwardAddress(this.bound.address) : this.bound.address;
    return `http://${bracketed(host)}:${this.bound.port}`;
  }

  get #listensEverywhere(): boolean {
    return this.bound.address === "0.0.0.0" || this.bound.address === "::";
  }
}

function outwardAddress(bound: string): string {
  const outward = Object.values(networkInterfaces())
    .flatMap((addresses = []) => addresses)
    .filter(({ internal, scopeid }) => !internal && !scopeid);
  const v4 = outward.find(({ family }) => family === "IPv4");
  return (v4 ?? (bound === "::" ? outward[0] : undefined))?.address ?? "127.0.0.1";
}
