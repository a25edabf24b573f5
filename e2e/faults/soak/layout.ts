// What the soak's faults act on: one Redis, or a Redis Cluster with a replica for each master.

import type { LocalNode } from "../../../cli/launcher/node.js";
import type { ClusterOptions } from "../../../testing/cluster.js";
import { Partitions } from "../../support/faults/partitions.js";
import type { Random } from "../../support/faults/random.js";
import { QUICK_PINGS, type Rig } from "../../support/faults/rig.js";
import type { TcpProxy } from "../../support/proxy.js";
import { FAULTS, singleRedisFaults, type Fault, type Master } from "./faults.js";

const NODES = 3;
const MAX_MASTERS = 4;

export interface Layout {
  faults: Fault[];
  /** Topics that give every partition traffic. */
  rooms: string[];
  pickMaster(random: Random): Promise<Master>;
}

export function clusterOptions(partitions: number): ClusterOptions {
  if (partitions === 1) return { nodes: 0, env: QUICK_PINGS };
  const env = { ...QUICK_PINGS, REDIS_PARTITIONS: String(partitions) };
  return { nodes: NODES, env, redisCluster: { replicas: true } };
}

export async function singleRedis(rig: Rig): Promise<Layout> {
  const { cluster } = rig;
  const links = new Map<LocalNode, TcpProxy>();
  while (links.size < NODES) {
    const { node, link } = await rig.addProxiedNode();
    links.set(node, link);
  }
  const master: Master = {
    port: cluster.redis.port,
    holds: () => true,
    async killDuring(outage) {
      await cluster.stopRedis();
      await outage();
      await cluster.restartRedis();
    },
  };
  return {
    faults: [...FAULTS, ...singleRedisFaults(links)],
    rooms: [],
    pickMaster: async () => master,
  };
}

export async function redisCluster(rig: Rig): Promise<Layout> {
  const partitions = await Partitions.of(rig.cluster);
  const { redis } = partitions;
  return {
    faults: [...FAULTS, ...clusterFaults(partitions)],
    rooms: partitions.rooms(),
    async pickMaster(random) {
      const master = await partitions.masterOf(pickPartition(partitions, random));
      const replica = await partitions.replicaOf(master);
      return {
        port: master.port,
        holds: await partitions.topicsOn(master),
        async killDuring(outage) {
          // The replica goes first and returns last, or it would take over.
          await replica.server.child.stop("SIGKILL");
          await master.server.child.stop("SIGKILL");
          await outage();
          for (const member of [master, replica]) {
            await redis.restart(member);
            await redis.settled();
          }
        },
      };
    },
  };
}

function pickPartition({ slots }: Partitions, random: Random): number {
  return random.between(0, slots.length - 1);
}

function clusterFaults(partitions: Partitions): Fault[] {
  const { redis } = partitions;
  const failOver =
    (lags: boolean): Fault[1] =>
    async ({ rig, random }) => {
      const master = await partitions.masterOf(pickPartition(partitions, random));
      if (lags) await partitions.stallReplica(master);
      await rig.traffic.flow(random.between(5, 100));
      // Replication is asynchronous, so even a replica that follows may lack the last write.
      rig.expectLoss(await partitions.topicsOn(master));
      await partitions.failOver(master);
      await redis.restart(master);
      await redis.settled();
    };
  return [
    ["a master is killed, and its replica takes over", failOver(false)],
    ["a master is killed, and a replica that lagged takes over", failOver(true)],
    [
      "slots move to another master",
      async ({ random }) => {
        const masters = await partitions.masters();
        const from = await partitions.masterOf(pickPartition(partitions, random));
        const to =
          masters.length < MAX_MASTERS
            ? await partitions.addMaster({ replica: true })
            : random.pick(masters.filter((master) => master !== from));
        const [lowest] = await partitions.on(from);
        await partitions.move(lowest!, to);
      },
    ],
  ];
}
