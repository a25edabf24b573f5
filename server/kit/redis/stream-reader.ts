import { setTimeout as sleep } from "node:timers/promises";
import type { Log } from "../telemetry/log.js";
import type { Client } from "./client.js";
import { RedisConnection } from "./connection.js";

const BLOCK_MS = 2000;
const READ_COUNT = 1000;
/** After a read that found several entries, the next waits for more. A quiet stream never waits. */
const READ_GAP_MS = 4;
/** After a longer break, what was missed is stale, and reading goes on from the end. */
const RESUME_MS = 5000;

export type RedisStreamEntry = [id: string, fields: string[]];

/** Reads one stream, on a connection of its own. */
export class RedisStreamReader {
  readonly connection: RedisConnection;
  #answeredAt?: number;
  #isBusy = false;
  #wake?: () => void;

  constructor(
    readonly key: string,
    create: () => Promise<Client>,
    log: Log,
    /** The id of the last entry read. Unset, it is the stream's end. */
    public offset?: string,
  ) {
    this.connection = new RedisConnection(create, log, () => {
      if (performance.now() - (this.#answeredAt ?? Infinity) > RESUME_MS) this.offset = undefined;
      this.#wake?.();
    });
  }

  /** Goes on from the end, on a new connection. An offset may mean nothing to a Redis that fell back. */
  restart(reason: string): void {
    this.offset = undefined;
    this.connection.reopen(reason);
  }

  /** The next entries, or after a while none. */
  async read(): Promise<RedisStreamEntry[]> {
    if (!this.connection.client) await new Promise<void>((resolve) => (this.#wake = resolve));
    if (this.#isBusy) await sleep(READ_GAP_MS);
    try {
      const entries = await this.connection.use((client) => this.#next(client), BLOCK_MS);
      this.offset = entries.at(-1)?.[0] ?? this.offset;
      this.#answeredAt = performance.now();
      this.#isBusy = entries.length > 1 && entries.length < READ_COUNT;
      return entries;
    } catch {
      await sleep(100, undefined, { ref: false });
      return [];
    }
  }

  async #next(client: Client): Promise<RedisStreamEntry[]> {
    // Not "$", which would skip what is added between two reads.
    this.offset ??= (await client.xrevrange(this.key, "+", "-", "COUNT", 1))[0]?.[0] ?? "0";
    const reply = await client.xread(
      "COUNT",
      READ_COUNT,
      "BLOCK",
      BLOCK_MS,
      "STREAMS",
      this.key,
      this.offset,
    );
    return reply?.[0]?.[1] ?? [];
  }
}
