import type { Config } from "../config/settings.js";
import type { Log } from "../telemetry/log.js";
import type { Client } from "./client.js";
import { EvictionWarnings } from "./eviction.js";
import { Partitioned, prefixesOf } from "./partitions.js";
import { retry } from "./retry.js";
import { findMissingRights } from "./rights.js";
import { loadScripts } from "./script.js";
import { Servers } from "./servers.js";
import { Store, type StoreOptions } from "./store.js";

/** A process's way into every partition. */
export class Stores extends Partitioned<Store> {
  readonly servers: Servers;
  readonly #closing = new AbortController();
  #turn = 0;
  readonly #checked = new Set<Store>();
  readonly #needs: { config: Config; script: string };

  constructor(
    config: Config,
    log: Log,
    options: Pick<StoreOptions, "owner" | "followerOf" | "anyCount"> = {},
  ) {
    const servers = new Servers(config, {
      needsChannels: options.owner !== undefined,
      onMisfit: (error) => this.home.emit("fatal", error),
    });
    const shared = { ...options, config, servers, scripts: loadScripts(config) };
    const prefixes = prefixesOf(config.APP_NAME, config.REDIS_PARTITIONS);
    const logOf = (partition: number): Log =>
      prefixes.length > 1 ? log.child({ partition }) : log;
    super(
      prefixes.map((prefix, index) => new Store({ ...shared, prefix, index, log: logOf(index) })),
    );
    this.servers = servers;
    this.#needs = { config, script: shared.scripts.whole.source };
    const warnings = new EvictionWarnings(log);
    for (const store of this.all) {
      store.on("connected", (client) => void warnings.checkPolicy(client));
      if (options.owner) store.once("connected", (client) => void this.#checkRights(store, client));
      store.on("fatal", ({ message }) => (store.whyDown = message));
      store.on("lostKey", (kind) => warnings.keyWasLost(kind));
    }
    this.home.on("fatal", ({ message }) => this.all.forEach((store) => (store.whyDown = message)));
  }

  /** False until Redis has shown that it allows all that a node needs. */
  get hasRights(): boolean {
    return this.#checked.has(this.home);
  }

  /** The others wait for the first partition, which knows whether there are meant to be others. */
  open(): void {
    const { signal } = this.#closing;
    if (signal.aborted) return;
    this.home.connection.open();
    if (this.all.length === 1) return;
    retry(() => this.home.ask("barrier"), { signal }).then(
      () => this.all.forEach((store) => signal.aborted || store.connection.open()),
      () => {},
    );
  }

  close(): void {
    this.#closing.abort();
    for (const store of this.all) store.connection.close();
  }

  /** For work that any partition can do: the first that is up, from `preferred` or else in turns. */
  reachable(preferred = this.at(this.#turn++)): Store {
    for (let step = 0; step < this.all.length; step++) {
      const store = this.at(preferred.index + step);
      if (store.isUp) return store;
    }
    return preferred;
  }

  async #checkRights(store: Store, client: Client): Promise<void> {
    const error = await findMissingRights(client, { ...this.#needs, prefix: store.prefix });
    if (error) store.emit("fatal", error);
    else this.#checked.add(store);
  }
}
