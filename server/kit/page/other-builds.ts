import { setTimeout as sleep } from "node:timers/promises";
import pLimit from "p-limit";
import { readPeers } from "../cluster/registry.js";
import type { Needs } from "../node/node.js";
import type { Peer } from "../redis/operations.js";
import { LISTING, type Listing } from "./build.js";

const MAX_BUILDS = 3;
/** Of each build. The rest is passed on from its nodes, for as long as one runs. */
const MAX_COPIED_BYTES = 16 * 1024 * 1024;
const FETCH_MS = 3000;
const MAX_WAITING_FETCHES = 200;
/** However many files are missed, the registry is read no more often. */
const LOOK_MS = 50;

type Files = Map<string, Buffer | undefined>;

/**
 * The assets of the builds that other nodes serve. During a deploy, a visitor's HTML and script may come
 * from different nodes. They are copied at once, as the last node of a build may be about to exit.
 */
export class OtherBuilds {
  readonly #builds = new Map<string, Promise<Files | undefined>>();
  readonly #limit = pLimit(10);
  #peers: Peer[] = [];
  #nextLook?: Promise<void>;

  constructor(private readonly deps: Needs<"config" | "log" | "self" | "stores">) {}

  meet(peers: Peer[]): void {
    this.#peers = peers;
    for (const { build } of peers) {
      if (!build || build === this.deps.self.build || this.#builds.has(build)) continue;
      const gone = [...this.#builds.keys()].find(
        (old) => !peers.some((peer) => peer.build === old),
      );
      if (this.#builds.size >= MAX_BUILDS && !(gone && this.#builds.delete(gone))) return;
      this.#builds.set(build, this.#list(build));
    }
  }

  async asset(name: string): Promise<Buffer | undefined> {
    const known = await this.#find(name);
    if (known) return known;
    // It may be of a node that started after this one's last heartbeat.
    await (this.#nextLook ??= this.#look());
    return (await this.#find(name)) ?? this.#fetch(undefined, pathOf(name));
  }

  /** Nodes of release 2 cannot serve another build's assets. So while one runs, all give its page. */
  async oldPage(): Promise<string | undefined> {
    return (await this.#fetch(undefined, "/index.html", "ready"))?.toString();
  }

  async #find(name: string): Promise<Buffer | undefined> {
    for (const [build, listing] of this.#builds) {
      const files = await listing;
      const file =
        files?.has(name) && (files.get(name) ?? (await this.#fetch(build, pathOf(name))));
      if (file) return file;
    }
  }

  async #look(): Promise<void> {
    await sleep(LOOK_MS);
    this.#nextLook = undefined;
    const { home } = this.deps.stores;
    if (home.isUp) this.meet(await readPeers(home).catch(() => this.#peers));
  }

  async #list(build: string): Promise<Files | undefined> {
    try {
      const listing = JSON.parse(String(await this.#fetch(build, pathOf(LISTING)))) as Listing;
      const files: Files = new Map(listing.files.map((name) => [name, undefined]));
      void this.#copy(build, files);
      return files;
    } catch {
      this.deps.log.warn({ build }, "another build's assets cannot be read from its nodes");
      setTimeout(() => this.#builds.delete(build), FETCH_MS).unref();
    }
  }

  async #copy(build: string, files: Files): Promise<void> {
    const names = [...files.keys()].filter((name) => !name.endsWith(".map"));
    const isCode = (name: string): number => Number(/\.(js|css)$/.test(name));
    let room = MAX_COPIED_BYTES;
    for (const name of names.sort((a, b) => isCode(b) - isCode(a))) {
      const file = await this.#fetch(build, pathOf(name));
      if ((room -= file?.length ?? 0) < 0) return;
      files.set(name, file);
    }
  }

  /** From one of two nodes of that build, as one may have died. A node of release 2 names none. */
  async #fetch(
    build: string | undefined,
    path: string,
    state?: Peer["state"],
  ): Promise<Buffer | undefined> {
    const peers = this.#peers.filter(
      (peer) => peer.build === build && (!state || peer.state === state),
    );
    for (const { url } of peers.sort(() => Math.random() - 0.5).slice(0, 2)) {
      if (this.#limit.pendingCount > MAX_WAITING_FETCHES) return;
      try {
        return await this.#limit(async () => {
          const target = url.replace(/\/$/, "") + this.deps.config.BASE_PATH + path;
          const answer = await fetch(target, {
            signal: AbortSignal.timeout(FETCH_MS),
            redirect: "error",
          });
          const body = Buffer.from(await answer.arrayBuffer());
          return answer.ok ? body : undefined;
        });
      } catch {
        continue;
      }
    }
  }
}

function pathOf(name: string): string {
  return `/assets/${name.split("/").map(encodeURIComponent).join("/")}`;
}
