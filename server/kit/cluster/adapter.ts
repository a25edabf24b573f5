// Plain Socket.IO across nodes: the streams adapter, on connections that mend themselves. Given a bare
// ioredis client, its reader spins while Redis is away, waits for ever on a silent connection, and leaves
// rejections unhandled. So it gets stand-ins with just the methods that it calls; adapter.test.ts pins
// those to its version.

import { EventEmitter } from "node:events";
import { createAdapter } from "@socket.io/redis-streams-adapter";
import { Cluster } from "ioredis";
import type { Config } from "../config/settings.js";
import type { Client } from "../redis/client.js";
import { RedisConnection } from "../redis/connection.js";
import { retry } from "../redis/retry.js";
import { channelPrefixOf, refusalOf } from "../redis/rights.js";
import type { Stores } from "../redis/stores.js";
import type { RedisStreamEntry, RedisStreamReader } from "../redis/stream-reader.js";
import type { Log } from "../telemetry/log.js";
import { mendAdapter } from "./adapter-mends.js";
import { readPeers } from "./registry.js";

const PING_MS = 3000;
/** How an entry begins that is the kit's own, from or for release 1: see release-1.lua. */
const KIT_ENTRY = '{"packet":["kit:feed",';

export class SocketIoAdapter {
  readonly #reader: RedisStreamReader;
  readonly #subscriber: RedisConnection;
  readonly #messages = new EventEmitter().setMaxListeners(0);
  readonly #channels: string[] = [];
  #ping?: NodeJS.Timeout;
  #hasStarted = false;
  #hasSubscribed = false;

  constructor(
    private readonly config: Config,
    private readonly stores: Stores,
    private readonly log: Log,
    private readonly isListed: () => boolean,
    private readonly stopped: AbortSignal,
  ) {
    this.#reader = stores.home.readerOf("stream");
    const create = (): Client => stores.servers.clientForChannels();
    this.#subscriber = new RedisConnection(create, log.child({ link: "subscriber" }), (client) => {
      client.on("messageBuffer", (...args) => {
        // The others do not count this node yet, so its answer would pass for one of theirs.
        if (!this.isListed() && this.#isQuestion(String(args[0]))) return;
        this.#barrier().then(() => this.#messages.emit("messageBuffer", ...args), ignore);
      });
      this.#subscribe(this.#channels);
    });
  }

  /** False until it has first subscribed and knows where the stream ends, and so hears the others. */
  get hasStarted(): boolean {
    return (this.#hasStarted ||= this.#hasSubscribed && this.#reader.offset !== undefined);
  }

  open(): void {
    this.#reader.connection.open();
    this.#subscriber.open();
    this.#ping = setInterval(() => {
      this.#subscriber.use((client) => client.ping()).catch(ignore);
    }, PING_MS);
  }

  reopen(reason: string): void {
    this.#reader.restart(reason);
    this.#subscriber.reopen(reason);
  }

  close(): void {
    clearInterval(this.#ping);
    this.#reader.connection.close();
    this.#subscriber.close();
  }

  createAdapter(): ReturnType<typeof createAdapter> {
    const { stores } = this;
    const { home } = stores;
    const duplicate = {
      options: {},
      xread: async () => [[this.#reader.key, await this.#read()]],
      subscribe: (channels: string[]) => {
        this.#channels.push(...channels);
        this.#subscribe(channels);
      },
      on: (event: string, listener: () => void) => this.#messages.on(event, listener),
      disconnect: ignore,
    };
    const client = {
      options: {},
      duplicate: () => duplicate,
      // The arguments are: stream, MAXLEN, ~, count, *, and then the fields.
      // The adapter sends to this node's own sockets as soon as this resolves.
      xadd: async (args: string[]) =>
        (await Promise.all([home.ask("relay", args.slice(5)), this.#barrier()]))[0],
      publish: (channel: string, payload: Buffer) =>
        home.connection
          .use((redis) => redis.publish(channel, payload))
          .catch(this.#report("PUBLISH")),
      // This is how the adapter counts nodes in a Redis Cluster; one server is a cluster of one.
      isCluster: true,
      nodes: () => {
        const connection = this.config.REDIS_CLUSTER ? this.#subscriber : home.connection;
        return serversOf(connection.client).map((server) => ({
          send_command: (command: string, args: string[]) =>
            connection.use(() => server.call(command, args)).catch(() => [args[1], 0]),
        }));
      },
    };
    const channelPrefix = channelPrefixOf(this.config);
    const create = createAdapter(client, { streamName: this.#reader.key, channelPrefix });
    // Socket.IO calls this with `new`.
    return function (namespace) {
      return mendAdapter(create(namespace), async () => (await readPeers(home)).length);
    };
  }

  /** A namespace subscribes to two channels: everyone's questions, and then its own answers. */
  #isQuestion(channel: string): boolean {
    return this.#channels.indexOf(channel) % 2 === 0;
  }

  async #read(): Promise<RedisStreamEntry[]> {
    // Any run passes on what release 1 has written, so its entries need the barrier too.
    const entries = (await this.#reader.read()).filter(([, fields]) => fields[8] !== "relayed");
    if (entries.length === 0) return [];
    return retry(() => this.#barrier(), { signal: this.stopped }).then(
      () => entries.filter(([, fields]) => !fields[7]?.startsWith(KIT_ENTRY)),
      () => [],
    );
  }

  /** A plain emit must not reach a user who was revoked before it either. */
  #barrier(): Promise<null> {
    return this.stores.home.ask("barrier");
  }

  #subscribe(channels: string[]): void {
    if (channels.length === 0) return;
    this.#subscriber
      .use((client) => client.subscribe(...channels))
      .then(() => (this.#hasSubscribed = true))
      .catch(this.#report("SUBSCRIBE"));
  }

  /** A missing right stops a node that is starting, and is logged by one that runs. */
  #report(command: string): (error: Error) => void {
    return ({ message }) => {
      const refusal = refusalOf(this.config, [[command, message]]);
      if (refusal && this.#hasSubscribed) this.log.error(refusal.message);
      else if (refusal) this.stores.home.emit("fatal", refusal);
    };
  }
}

function serversOf(client: Client | undefined): Client[] {
  if (client instanceof Cluster) return client.nodes();
  return client ? [client] : [];
}

// A connection logs its own failures, and plain Socket.IO traffic carries no promise of delivery.
function ignore(): void {}
