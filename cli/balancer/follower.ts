import { setTimeout as sleep } from "node:timers/promises";
import type { NodeInfo } from "../../protocol/kit/index.js";
import { toUpstream, type Upstream } from "./upstreams.js";

const POLL_MS = 200;
/** After a reload. With the next one, this stays below the 2 s for which a draining node lives on. */
const REST_MS = 400;
/** How long a node that answers may be missing from the registry. */
const UNLISTED_MS = 10_000;
const PROBE_MS = 500;

export interface FollowerOptions {
  registry: { nodes(): Promise<NodeInfo[]> };
  apply: (nodes: Upstream[]) => Promise<void>;
  log: (line: string) => void;
}

/** Keeps the balancer's list of nodes equal to the registry. */
export class Follower {
  /** The last good list, which the balancer now uses. */
  nodes: Upstream[] = [];
  readonly #options: FollowerOptions;
  readonly #unlistedSince = new Map<string, number>();
  #problems = new Set<string>();
  #stopped = false;

  constructor(options: FollowerOptions) {
    this.#options = options;
  }

  async run(): Promise<void> {
    let seenOnce = false;
    while (!this.#stopped) {
      const problems = new Set<string>();
      try {
        const nodes = await this.#read(problems);
        const changed = this.#needsReload(nodes);
        // Acting on the second sighting lets nodes that start together share one reload.
        if (changed && seenOnce && !this.#stopped) await this.#apply(nodes);
        seenOnce = changed && !seenOnce;
      } catch (error) {
        problems.add(`Keeping the last list of nodes: ${(error as Error).message}`);
      }
      for (const problem of problems) {
        if (!this.#problems.has(problem) && !this.#stopped) this.#options.log(problem);
      }
      this.#problems = problems;
      await sleep(POLL_MS);
    }
  }

  stop(): void {
    this.#stopped = true;
  }

  async #apply(nodes: Upstream[]): Promise<void> {
    try {
      await this.#options.apply(nodes);
      this.nodes = nodes;
    } finally {
      await sleep(REST_MS);
    }
  }

  async #read(problems: Set<string>): Promise<Upstream[]> {
    const checked = await Promise.all(
      (await this.#options.registry.nodes()).map((node) =>
        toUpstream(node).catch((error: Error) => {
          problems.add(`Leaving out node ${JSON.stringify(node.id)}: ${error.message}`);
        }),
      ),
    );
    const listed = checked.filter((node) => node !== undefined);
    if (!listed.some((node) => node.ready)) {
      this.#unlistedSince.clear();
      return this.nodes;
    }
    return [...listed, ...(await this.#stillAlive(listed))].sort((a, b) => (a.id < b.id ? -1 : 1));
  }

  /** After Redis was flushed or away, nodes register one by one. The late ones keep their sessions. */
  async #stillAlive(listed: Upstream[]): Promise<Upstream[]> {
    const unlisted = this.nodes.filter(
      (old) => !listed.some(({ id, address }) => id === old.id || address === old.address),
    );
    for (const id of this.#unlistedSince.keys()) {
      if (!unlisted.some((node) => node.id === id)) this.#unlistedSince.delete(id);
    }
    const alive = await Promise.all(
      unlisted.map(async ({ id, address }) => {
        const since = this.#unlistedSince.get(id) ?? Date.now();
        this.#unlistedSince.set(id, since);
        if (Date.now() - since > UNLISTED_MS) return false;
        const signal = AbortSignal.timeout(PROBE_MS);
        const answer = await fetch(`http://${address}/healthz`, { method: "HEAD", signal }).catch(
          () => undefined,
        );
        // A frozen node costs a whole timeout, so it is asked only once.
        if (!answer?.ok) this.#unlistedSince.set(id, 0);
        return answer?.ok;
      }),
    );
    return unlisted.filter((_, index) => alive[index]);
  }

  /** A drained node that leaves is not worth a reload: nothing new is sent to it anyway. */
  #needsReload(nodes: Upstream[]): boolean {
    const key = ({ id, address, ready }: Upstream): string => `${id} ${address} ${ready}`;
    const current = new Set(this.nodes.map(key));
    const next = new Set(nodes.map(key));
    return (
      nodes.some((node) => !current.has(key(node))) ||
      this.nodes.some((node) => node.ready && !next.has(key(node)))
    );
  }
}
