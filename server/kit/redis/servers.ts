import { setTimeout as sleep } from "node:timers/promises";
import slotOf from "cluster-key-slot";
import type { Redis } from "ioredis";
import { ConfigError } from "../config/environment.js";
import type { Config } from "../config/settings.js";
import {
  addressOf,
  createClient,
  createClusterClient,
  type Address,
  type Client,
} from "./client.js";
import { wrongKindIn } from "./errors.js";

const ANSWER_MS = 1000;

type SlotRange = [first: number, last: number, master: [host: string | null, port: number]];

interface ServersOptions {
  /** Whether `clientForChannels` will be used, which needs more of a Redis Cluster. */
  needsChannels?: boolean;
  /** Called when the settings turn out not to fit the servers, so that trying again cannot help. */
  onMisfit?: (error: ConfigError) => void;
}

/**
 * Finds the server that holds a partition. In a Redis Cluster each partition talks to its own master
 * alone, so one that is down holds up no other, and nothing follows a slot that is half moved.
 */
export class Servers {
  /** The masters last seen, so that REDIS_URL's own server may be the one that is down. */
  #known: Address[] = [];
  #asking?: Promise<[SlotRange, Address][]>;

  constructor(
    private readonly config: Config,
    private readonly options: ServersOptions = {},
  ) {}

  /** An unconnected client for the keys with this prefix. */
  async clientFor(prefix: string): Promise<Redis> {
    if (!this.config.REDIS_CLUSTER) return createClient(this.config);
    this.#asking ??= this.#findMasters().finally(() => (this.#asking = undefined));
    const slot = slotOf(prefix);
    const found = (await this.#asking).find(([[first, last]]) => first <= slot && slot <= last);
    if (found) return createClient(this.config, found[1]);
    throw new Error(`No master of the Redis Cluster has slot ${slot}.`);
  }

  /** An unconnected client for Pub/Sub, which spans a Redis Cluster. */
  clientForChannels(): Client {
    const { config } = this;
    if (!config.REDIS_CLUSTER) return createClient(config);
    return createClusterClient(config, [addressOf(config), ...this.#known]);
  }

  async #findMasters(): Promise<[SlotRange, Address][]> {
    const candidates = [addressOf(this.config), ...this.#known];
    // From a random one on, as a server that is cut off from the others has an old map.
    const start = Math.floor(Math.random() * candidates.length);
    let failure: unknown;
    for (const address of [...candidates.slice(start), ...candidates.slice(0, start)]) {
      try {
        const ranges = await this.#askSlots(address);
        if (ranges.length === 0) throw new Error("The Redis Cluster has no slots assigned.");
        if (this.#known.length === 0) this.#checkAddresses(ranges.map(([, , [host]]) => host));
        const masters = ranges.map((range): [SlotRange, Address] => {
          const [host, port] = range[2];
          return [range, { host: host || address.host, port }];
        });
        this.#known = [...new Map(masters.map(([, one]) => [JSON.stringify(one), one])).values()];
        return masters;
      } catch (error) {
        failure = error;
      }
    }
    // Once masters have been seen, the settings are right, and any failure may pass.
    if (this.#known.length > 0) throw failure;
    failure = wrongKindIn((failure as Error).message, this.config) ?? failure;
    if (failure instanceof ConfigError) this.options.onMisfit?.(failure);
    throw failure;
  }

  #checkAddresses(hosts: (string | null)[]): void {
    if (hosts.every((host) => host === "?")) {
      throw new ConfigError([
        "The Redis Cluster's masters are to be reached by hostname, and have none. On each of its servers, set cluster-announce-hostname, or set cluster-preferred-endpoint-type to ip.",
      ]);
    }
    // ioredis's client for a whole Redis Cluster leaves such servers out, and is then never ready.
    if (this.options.needsChannels && hosts.every((host) => !host)) {
      throw new ConfigError([
        "The Redis Cluster gives no address for its masters. On each of its servers, set cluster-preferred-endpoint-type to ip or hostname. If it has only one server, set cluster-announce-ip too.",
      ]);
    }
  }

  async #askSlots(address: Address): Promise<SlotRange[]> {
    const client = createClient(this.config, address);
    const answer = new Promise<SlotRange[]>((resolve, reject) => {
      client.on("error", reject);
      client
        .connect()
        .then(() => client.call("CLUSTER", "SLOTS"))
        .then(resolve as never, reject);
      void sleep(ANSWER_MS * (this.#known.length > 0 ? 1 : 4), undefined, { ref: false }).then(() =>
        reject(new Error("Redis did not answer in time.")),
      );
    });
    return answer.finally(() => client.disconnect());
  }
}
