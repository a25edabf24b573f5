// What the soak does to a cluster. Each fault also undoes itself.

import { setTimeout as sleep } from "node:timers/promises";
import type { LocalNode } from "../../../cli/launcher/node.js";
import type { TcpProxy } from "../../support/proxy.js";
import type { Random } from "../../support/faults/random.js";
import { ask, backUp, trimFeeds } from "../../support/faults/redis.js";
import type { Rig } from "../../support/faults/rig.js";

/** The one Redis, or a master of a Redis Cluster. */
export interface Master {
  port: number;
  holds: (topic: string) => boolean;
  /** Kills it, and starts it from its files after the outage. */
  killDuring(outage: () => Promise<void>): Promise<void>;
}

export interface Scene {
  rig: Rig;
  random: Random;
  /** Between the clients and nginx. */
  network: TcpProxy;
  /** Both are chosen anew for each fault. */
  node: LocalNode;
  master: Master;
}

export type Fault = [name: string, apply: (scene: Scene) => Promise<void>];

const POLICIES = ["volatile", "allkeys"]
  .flatMap((keys) => ["lru", "lfu", "random"].map((order) => `${keys}-${order}`))
  .concat("volatile-ttl");

/** Mostly a moment, and sometimes longer than a lease. */
function aWhile(random: Random): Promise<void> {
  return sleep(random.between(0, random.pick([500, 3000, 12_000])));
}

export const FAULTS: Fault[] = [
  [
    "a node is killed",
    async ({ rig: { cluster }, random, node }) => {
      await cluster.kill(node);
      await aWhile(random);
      await cluster.restart(node);
    },
  ],
  ["a node drains and restarts", ({ rig, node }) => rig.cluster.restart(node)],
  [
    "every node is killed",
    async ({ rig: { cluster } }) => {
      await Promise.all(cluster.nodes.map((node) => cluster.kill(node)));
      await Promise.all(cluster.nodes.map((node) => cluster.restart(node)));
    },
  ],
  [
    "a node freezes, and the feeds are trimmed",
    async ({ rig: { cluster }, random, node, master }) => {
      cluster.freeze(node);
      await aWhile(random);
      await trimFeeds(master.port);
      cluster.thaw(node);
    },
  ],
  [
    "nginx is killed",
    async ({ rig: { cluster }, random }) => {
      await cluster.stopNginx();
      await sleep(random.between(0, 2000));
      await cluster.restartNginx();
    },
  ],
  [
    "clients' links drop",
    async ({ network, random }) => {
      for (let cuts = random.between(1, 6); cuts > 0; cuts--) {
        await network.cutAfter(random.between(100, 20_000));
      }
    },
  ],
  ["Redis is killed", ({ master, random }) => master.killDuring(() => aWhile(random))],
  [
    "Redis is full",
    async ({ master, random }) => {
      await ask(master.port, "config", "set", "maxmemory", 1);
      await aWhile(random);
      await ask(master.port, "config", "set", "maxmemory", 0);
    },
  ],
  [
    "Redis evicts keys",
    ({ rig, random, master: { port } }) =>
      rig.evicting(async () => {
        const used = Number(/used_memory:(\d+)/.exec(await ask(port, "info", "memory"))?.[1]);
        const keys = await ask<number>(port, "dbsize");
        // Most of a small Redis's memory is not its keys'.
        const limit = used - keys * random.between(0, 200);
        await ask(port, "config", "set", "maxmemory-policy", random.pick(POLICIES));
        await ask(port, "config", "set", "maxmemory", limit);
        await sleep(random.between(0, 3000));
        await ask(port, "config", "set", "maxmemory", 0);
        await ask(port, "config", "set", "maxmemory-policy", "noeviction");
      }),
  ],
  [
    "a random key is deleted",
    ({ rig, random, master: { port } }) =>
      rig.evicting(async () => {
        const keys = (await ask<string[]>(port, "keys", "*")).sort();
        // First the kind, or it would nearly always be one of the many ids.
        const kindOf = (key: string): string | undefined => key.split("}:")[1]?.split(":")[0];
        const kind = random.pick([...new Set(keys.map(kindOf))]);
        await ask(port, "del", random.pick(keys.filter((key) => kindOf(key) === kind)));
        await rig.traffic.flow();
      }),
  ],
  [
    "Redis is flushed",
    async ({ rig, master }) => {
      rig.expectLoss(master.holds);
      await ask(master.port, "flushall");
    },
  ],
];

/** In a Redis Cluster, nodes go where its servers send them, and so past any proxy. */
export function singleRedisFaults(links: Map<LocalNode, TcpProxy>): Fault[] {
  return [
    [
      "a node's links to Redis go silent",
      async ({ node, random }) => {
        links.get(node)!.silence(random.pick([/^/, /xread/i, /evalsha/i]));
        await aWhile(random);
      },
    ],
    [
      "a node is cut off from Redis",
      async ({ node, random }) => {
        const link = links.get(node)!;
        link.hold();
        await aWhile(random);
        // What it had sent now arrives late, after its retries by other nodes.
        link.release();
      },
    ],
    [
      "Redis is restored from an older copy",
      async ({ rig, random }) => {
        const restore = await backUp(rig.cluster);
        await rig.traffic.flow(random.between(5, 100));
        rig.expectLoss();
        await restore();
      },
    ],
  ];
}

export const LONG_OUTAGE: Fault = [
  "Redis is away for 100 s",
  ({ master }) => master.killDuring(() => sleep(100_000)),
];
