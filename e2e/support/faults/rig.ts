import { fileURLToPath } from "node:url";
import type { ManagerOptions } from "socket.io-client";
import type { LocalNode } from "../../../cli/launcher/node.js";
import type { PresencePage } from "../../../protocol/kit/wire.js";
import type { Cluster, ClusterOptions } from "../../../testing/cluster.js";
import { TcpProxy } from "../proxy.js";
import type { Reply } from "../../../testing/site.js";
import { check, type Period, type Verdict } from "./checker.js";
import { Client } from "./client.js";
import { socketRoute, Traffic, type Route } from "./traffic.js";
import { until } from "./until.js";

export const ROOM = "room:busy";

/**
 * A plain client whose link drops in mid-upgrade stays paused until it misses a ping: 45 s by
 * default. With this in the nodes' environment it is 6.
 */
export const QUICK_PINGS = { QUICK_PINGS: "true" };

const APP = fileURLToPath(new URL("app.js", import.meta.url));
const MAX_LANDINGS = 50;
const SHOWN_VIOLATIONS = 12;
const TRANSPORTS = [["websocket"], ["polling"], ["polling", "websocket"]];

export interface ClientOptions extends Partial<ManagerOptions> {
  topics?: string[];
  roles?: string[];
  /** nginx if unset. */
  url?: string;
  /** The node on which it starts. */
  on?: LocalNode;
}

/** Makes a cluster run the suite's own app. */
export function withApp(options: ClusterOptions): ClusterOptions {
  return { ...options, command: [process.execPath, "--expose-gc", APP] };
}

/** A cluster with clients, numbered traffic and breakable links, and the verdict on them all. */
export class Rig {
  readonly traffic = new Traffic();
  readonly clients = new Set<Client>();
  /** When Redis was made to lose data, and of which topics. */
  readonly losses: { at: number; affects: (topic: string) => boolean }[] = [];
  /** When it was made to drop single keys. */
  readonly evictions: Period[] = [];
  readonly #proxies: TcpProxy[] = [];
  readonly #token: Promise<string>;

  constructor(readonly cluster: Cluster) {
    this.#token = cluster.token("backend", { roles: ["service"], seconds: 30 * 24 * 3600 });
  }

  /** A request by a `service`, through nginx unless `url` is given. */
  async api(path: string, body?: unknown, url = this.cluster.httpUrl): Promise<Reply> {
    return this.cluster.request(`/api${path}`, { token: await this.#token, body, url });
  }

  httpRoute(url?: string): Route {
    return {
      name: "http",
      send: async (requests) => {
        const { status, body } = await this.api("/publish", requests, url);
        return status === 200 ? { ok: true, receipts: body } : { ok: false, error: body.error };
      },
    };
  }

  /** Publishes `count` numbered messages as one array. */
  publish(
    topic: string,
    count = 1,
    { data, url }: { data?: unknown; url?: string } = {},
  ): Promise<void> {
    return this.traffic.publish(this.httpRoute(url), Array<string>(count).fill(topic), data);
  }

  /** A client that is connecting. From now on the verdict covers it. */
  async open(user: string, { roles, url, ...options }: ClientOptions = {}): Promise<Client> {
    const token = await this.cluster.token(user, { roles, seconds: 30 * 24 * 3600 });
    const client = new Client(user, token, url ?? this.cluster.httpUrl, options);
    this.clients.add(client);
    return client;
  }

  /** A client that is welcomed and subscribed. */
  async connect(
    user: string,
    { topics = [], on, ...options }: ClientOptions = {},
  ): Promise<Client> {
    // nginx picks the emptiest node, so each miss stays open until the wanted node is that one.
    const misses: Client[] = [];
    while (misses.length < MAX_LANDINGS) {
      const client = await this.open(user, options);
      await client.welcomed();
      if (!on || client.node === on.id) {
        for (const miss of misses) this.dismiss(miss);
        for (const topic of topics) await client.subscribe(topic);
        return client;
      }
      misses.push(client);
    }
    throw new Error(`${user} never landed on ${on?.id}.`);
  }

  /** Closes a client for good, and leaves it out of the verdict. */
  dismiss(client: Client): void {
    client.leave();
    this.clients.delete(client);
  }

  /**
   * Three readers a node, one for each transport, and writers by socket and by HTTP. They share a
   * room and `all`, and each reader gets private messages too. Returns the readers.
   */
  async startTraffic(url?: string): Promise<Client[]> {
    const nodes = this.cluster.nodes.filter((node) => node.running);
    const readers: Client[] = [];
    for (const transports of TRANSPORTS) {
      for (const on of nodes) {
        const user = `reader-${readers.length}`;
        readers.push(
          await this.connect(user, { topics: [ROOM], transports, url, on: url ? undefined : on }),
        );
      }
    }
    const topics = [...readers.flatMap(({ user }) => [ROOM, `user:${user}`]), "all"];
    for (const writer of readers.slice(0, nodes.length)) {
      this.traffic.addLane(socketRoute(writer), topics);
    }
    this.traffic.addLane(this.httpRoute(url), topics.toReversed());
    await this.traffic.flow();
    return readers;
  }

  /** A proxy to these ports or URLs, which closes with the rig. */
  async proxy(...targets: (number | string)[]): Promise<TcpProxy> {
    const ports = targets.map((to) => (typeof to === "number" ? to : Number(new URL(to).port)));
    const proxy = await TcpProxy.start(ports);
    this.#proxies.push(proxy);
    return proxy;
  }

  /** Adds a node that reaches Redis through a proxy of its own. */
  async addProxiedNode(): Promise<{ node: LocalNode; link: TcpProxy }> {
    const link = await this.proxy(this.cluster.redis.port);
    return { node: await this.cluster.addNode({ REDIS_URL: link.url("redis") }), link };
  }

  /** The sum of the nodes' samples with this name, labels included. */
  async metric(name: string, nodes = this.cluster.nodes): Promise<number> {
    const pages = await Promise.all(
      nodes.map(({ url }) => this.cluster.request("/metrics", { url })),
    );
    const lines = pages.flatMap(({ body }) => (body as string).split("\n"));
    const samples = lines.filter((line) => line.startsWith(`${name} `));
    if (samples.length === 0) throw new Error(`No node has the metric ${name}.`);
    return samples.reduce((sum, line) => sum + Number(line.slice(name.length)), 0);
  }

  /** Each member's number of connections, or undefined if presence cannot be read just now. */
  async members(topic: string, url?: string): Promise<Record<string, number> | undefined> {
    const { body } = await this.api(`/presence?topic=${topic}`, undefined, url);
    const { members } = body as Partial<PresencePage>;
    return members && Object.fromEntries(members.map((one) => [one.user, one.connections]));
  }

  /** Call this before making Redis lose data. It justifies one reset of each subscription affected. */
  expectLoss(affects: (topic: string) => boolean = () => true): void {
    this.losses.push({ at: performance.now(), affects });
  }

  /** Allows resets while `evict` runs. Then all is used once, so that none is due later. */
  async evicting(evict: () => Promise<void>): Promise<void> {
    const period = { from: performance.now(), to: Infinity };
    this.evictions.push(period);
    await evict();
    await this.#publishEverywhere();
    await Promise.all([...this.clients].map((client) => client.resume()));
    period.to = performance.now();
  }

  /** The checker's verdict on every subscription so far. */
  verdict(clients: Iterable<Client> = this.clients): Verdict {
    const total: Verdict = { delivered: 0, lost: 0, repeated: 0, resets: 0, violations: [] };
    for (const client of clients) {
      for (const topic of new Set([...client.heard.keys(), ...client.topics])) {
        const sent = this.traffic.sent.get(topic) ?? [];
        const { violations, ...counts } = check(
          sent,
          client.heard.get(topic) ?? [],
          this.#lossesOf(topic),
          this.evictions,
        );
        for (const [name, count] of Object.entries(counts))
          total[name as keyof typeof counts] += count;
        for (const text of violations) total.violations.push(`${client.user} in ${topic}: ${text}`);
      }
    }
    return total;
  }

  /** Waits until these clients have everything acknowledged so far, or a reset in its place. */
  async caughtUp(clients: Iterable<Client> = this.clients, patienceMs?: number): Promise<void> {
    const start = performance.now();
    const isOwed = (client: Client): boolean =>
      [...client.heard].some(([topic, heard]) => {
        const due = (this.traffic.sent.get(topic) ?? []).filter(({ at }) => at < start);
        return check(due, heard, this.#lossesOf(topic)).lost > 0;
      });
    await until("every client has caught up", () => ![...clients].some(isOwed), patienceMs).catch(
      (error: Error) => this.#fail(error.message, this.verdict(clients)),
    );
  }

  /** Stops the traffic, and throws unless the guarantee held for every client. */
  async verify(): Promise<Verdict> {
    await this.traffic.stop();
    // First with nothing new, which would give away a hole at the end of a quiet topic.
    await this.caughtUp();
    // Then a last message everywhere: whatever was wrongly under way arrives before it.
    await this.#publishEverywhere();
    await this.caughtUp();
    const verdict = this.verdict();
    if (verdict.violations.length > 0) this.#fail("The guarantee was broken.", verdict);
    if (verdict.delivered === 0)
      this.#fail("Nothing was delivered, so nothing is proved.", verdict);
    return verdict;
  }

  close(): void {
    this.traffic.close();
    for (const client of this.clients) client.leave();
    for (const proxy of this.#proxies) proxy.close();
  }

  #lossesOf(topic: string): number[] {
    return this.losses.filter(({ affects }) => affects(topic)).map(({ at }) => at);
  }

  async #publishEverywhere(): Promise<void> {
    const topics = [...this.traffic.sent.keys()];
    while (topics.length > 0) await this.traffic.publish(this.httpRoute(), topics.splice(0, 1000));
  }

  #fail(summary: string, { violations }: Verdict): never {
    const head = `${summary} Violations: ${violations.length}`;
    throw new Error([head, ...violations.slice(0, SHOWN_VIOLATIONS)].join("\n  "));
  }
}
