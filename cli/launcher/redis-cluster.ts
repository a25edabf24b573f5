import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { CliError } from "./error.js";
import { freePort, LOOPBACK } from "./ports.js";
import { ask, startRedis, type RedisServer } from "./redis.js";

const MASTERS = 3;
const SLOTS = 16_384;
const POLL_MS = 50;
const SETTLE_MS = 60_000;
/** Where each server keeps its own id, and the others' addresses and slots. */
const NODES_FILE = "nodes.conf";

const CLUSTERED = [
  ...["--cluster-enabled", "yes"],
  // By default, one master's outage makes the others refuse their own slots too.
  ...["--cluster-require-full-coverage", "no"],
  ...["--cluster-node-timeout", "2000"],
  // Or a master that is added would take another's replica.
  ...["--cluster-allow-replica-migration", "no"],
  ...["--repl-diskless-sync-delay", "0"],
];

export interface RedisClusterOptions {
  /** Holds a folder for each server. */
  dir: string;
  /** Whether each master has a replica. */
  replicas?: boolean;
}

interface Place {
  name: string;
  dir: string;
  port: number;
  busPort: number;
}

/** One server of the cluster. It keeps its folder and ports when it starts again. */
export interface Member extends Place {
  server: RedisServer;
}

/** A real Redis Cluster of three masters on loopback. */
export class RedisCluster {
  readonly members: Member[] = [];
  readonly #dir: string;

  private constructor(dir: string) {
    this.#dir = dir;
  }

  /** Forms a cluster, or brings back the one in `dir`. Resolves once every slot is served. */
  static async start({ dir, replicas = false }: RedisClusterOptions): Promise<RedisCluster> {
    const cluster = new RedisCluster(dir);
    const count = replicas ? MASTERS * 2 : MASTERS;
    const places = await Promise.all(Array.from({ length: count }, (_, at) => placeIn(dir, at)));
    readdress(places);
    try {
      for (const place of places) await cluster.#add(place);
      await cluster.#form();
      await cluster.settled();
    } catch (error) {
      await cluster.stop();
      throw error;
    }
    return cluster;
  }

  /** The first server's. A client learns of the others from it. */
  get url(): string {
    return this.members[0]!.server.url;
  }

  /** Starts one more server, which is empty and has yet to meet the others. */
  async addServer(): Promise<Member> {
    return this.#add(await placeIn(this.#dir, this.members.length));
  }

  /** Kills the server if it runs, then starts it from its files. */
  async restart(member: Member): Promise<RedisServer> {
    await member.server.child.stop("SIGKILL");
    member.server = await startAt(member);
    return member.server;
  }

  /** Waits until the running servers serve, agree on who has each slot, and replicas follow. */
  async settled(): Promise<void> {
    await this.#waitUntil("settle", async (running) => {
      const views = await Promise.all(running.map(({ port }) => viewOf(port)));
      return views.every((view) => view !== undefined && view === views[0]);
    });
  }

  async stop(signal: NodeJS.Signals = "SIGTERM"): Promise<void> {
    await Promise.all(this.members.map(({ server }) => server.child.stop(signal)));
  }

  async #add(place: Place): Promise<Member> {
    const member = { ...place, server: await startAt(place) };
    this.members.push(member);
    return member;
  }

  /** Each step is skipped or harmless once done, so a start that was killed half-way is finished. */
  async #form(): Promise<void> {
    const { members } = this;
    for (const [index, { port }] of members.entries()) {
      for (const other of members.slice(0, index)) {
        await ask(port, "cluster", "meet", LOOPBACK, other.port, other.busPort);
      }
    }
    await this.#waitUntil("meet", async () => {
      const lists = await Promise.all(members.map(({ port }) => ask(port, "cluster", "nodes")));
      return lists.every((list) => !list.includes("handshake") && knowsAll(list, members));
    });

    const selves = await Promise.all(members.map(({ port }) => describeSelf(port)));
    const isCovered = selves.reduce((sum, { slots }) => sum + slots.length, 0) === SLOTS;
    for (const [index, { port }] of members.entries()) {
      const { isMaster, slots } = selves[index]!;
      if (!isMaster || slots.length > 0) continue;
      if (index >= MASTERS) await ask(port, "cluster", "replicate", selves[index - MASTERS]!.id);
      else if (!isCovered) {
        const edge = (at: number): number => Math.round((at * SLOTS) / MASTERS);
        await ask(port, "cluster", "addslotsrange", edge(index), edge(index + 1) - 1);
      }
    }
  }

  async #waitUntil(what: string, holds: (running: Member[]) => Promise<boolean>): Promise<void> {
    const deadline = Date.now() + SETTLE_MS;
    while (!(await holds(this.members.filter(({ server }) => server.child.running)))) {
      if (Date.now() > deadline) {
        throw new CliError(
          `The Redis Cluster in ${this.#dir} did not ${what} in ${SETTLE_MS / 1000} s. ` +
            "To start an empty one, delete that folder.",
        );
      }
      await sleep(POLL_MS);
    }
  }
}

/** A line of CLUSTER NODES. */
export interface Description {
  id: string;
  isMaster: boolean;
  /** The id of the master that a replica follows. */
  follows?: string;
  slots: number[];
}

export async function describeSelf(port: number): Promise<Description> {
  const lines = (await ask(port, "cluster", "nodes")).split("\n");
  const [id = "", , flags = "", master, , , , , ...ranges] = lines.find(isSelf)!.split(" ");
  // A slot that is moving is listed once more, in brackets.
  const slots = ranges
    .filter((range) => !range.startsWith("["))
    .flatMap((range) => {
      const [first = 0, last = first] = range.split("-").map(Number);
      return Array.from({ length: last - first + 1 }, (_, offset) => first + offset);
    });
  const isMaster = flags.includes("master");
  return { id, isMaster, follows: isMaster ? undefined : master, slots };
}

function isSelf(line: string): boolean {
  return line.includes(" myself,");
}

function knowsAll(list: string, members: Member[]): boolean {
  return members.every(({ port }) => list.includes(`:${port}@`));
}

/** Each server's id, master and slots as this one sees them. Undefined while it is not in order. */
async function viewOf(port: number): Promise<string | undefined> {
  const [state, replication, nodes] = await Promise.all([
    ask(port, "cluster", "info"),
    ask(port, "info", "replication"),
    ask(port, "cluster", "nodes"),
  ]);
  const serves = state.includes("cluster_state:ok") && state.includes(`slots_ok:${SLOTS}`);
  if (!serves || replication.includes("master_link_status:down")) return undefined;
  const rows = nodes.trim().split("\n");
  return rows
    .map((row) => row.split(" "))
    .map(([id, , , master, , , , , ...slots]) => [id, master, ...slots].join(" "))
    .sort()
    .join("\n");
}

async function placeIn(dir: string, index: number): Promise<Place> {
  const name = `redis-${index + 1}`;
  return { name, dir: join(dir, name), port: await freePort(), busPort: await freePort() };
}

function startAt({ name, dir, port, busPort }: Place): Promise<RedisServer> {
  return startRedis({ name, dir, port, args: [...CLUSTERED, "--cluster-port", String(busPort)] });
}

/** Servers look for each other at the last run's ports, which may be anyone's by now. */
function readdress(places: Place[]): void {
  const saved = places
    .map((place) => ({ ...place, file: join(place.dir, NODES_FILE) }))
    .filter(({ file }) => existsSync(file))
    .map((place) => ({ ...place, lines: readFileSync(place.file, "utf8").split("\n") }));
  const idOf = (line?: string): string | undefined => line?.split(" ")[0];
  for (const { file, lines } of saved) {
    const moved = lines.map((line) => {
      const place = saved.find((other) => idOf(other.lines.find(isSelf)) === idOf(line));
      return place ? line.replace(/:\d+@\d+/, `:${place.port}@${place.busPort}`) : line;
    });
    // The file is the only record of a server's slots, so it is never left half-written.
    writeFileSync(`${file}.new`, moved.join("\n"), { flush: true });
    renameSync(`${file}.new`, file);
  }
}
