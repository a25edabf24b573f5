import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { LOOPBACK } from "../../../cli/launcher/ports.js";
import { findProgram, REDIS_CLI } from "../../../cli/launcher/programs.js";
import {
  describeSelf,
  type Member,
  type RedisCluster,
} from "../../../cli/launcher/redis-cluster.js";
import { loadWorkerConfig } from "../../../server/kit/config/load.js";
import { partitionOfTopic, prefixesOf } from "../../../server/kit/redis/partitions.js";
import type { Cluster } from "../../../testing/cluster.js";
import { ask } from "./redis.js";
import { until } from "./until.js";

/** Where a cluster's partitions are in its Redis Cluster, and ways to move them. */
export class Partitions {
  private constructor(
    readonly redis: RedisCluster,
    /** Each partition's hash slot. */
    readonly slots: number[],
  ) {}

  static async of({ redisCluster, env }: Cluster): Promise<Partitions> {
    const { APP_NAME, REDIS_PARTITIONS } = loadWorkerConfig(env);
    const { port } = redisCluster.members[0]!;
    const slots = prefixesOf(APP_NAME, REDIS_PARTITIONS).map((prefix) =>
      ask<number>(port, "cluster", "keyslot", prefix),
    );
    return new Partitions(redisCluster, await Promise.all(slots));
  }

  /** One room in each partition, in their order. */
  rooms(): string[] {
    return this.slots.map((_, partition) => {
      let number = 0;
      while (partitionOfTopic(`room:${number}`, this.slots.length) !== partition) number++;
      return `room:${number}`;
    });
  }

  async masters(): Promise<Member[]> {
    const running = this.#running();
    const selves = await Promise.all(running.map(({ port }) => describeSelf(port)));
    return running.filter((_, index) => selves[index]!.isMaster);
  }

  /** The running master that has the partition. */
  async masterOf(partition: number): Promise<Member> {
    for (const member of this.#running()) {
      if ((await describeSelf(member.port)).slots.includes(this.slots[partition]!)) return member;
    }
    throw new Error(`No running master has partition ${partition}.`);
  }

  async replicaOf(master: Member): Promise<Member> {
    const { id } = await describeSelf(master.port);
    for (const member of this.#running()) {
      if ((await describeSelf(member.port)).follows === id) return member;
    }
    throw new Error(`${master.name} has no running replica.`);
  }

  /** The partitions that the master has, in the order of their slots. */
  async on(master: Member): Promise<number[]> {
    const { slots } = await describeSelf(master.port);
    return slots.map((slot) => this.slots.indexOf(slot)).filter((partition) => partition >= 0);
  }

  /** Tells whether a topic is one of those that the master has now. */
  async topicsOn(master: Member): Promise<(topic: string) => boolean> {
    const held = await this.on(master);
    return (topic) => held.includes(partitionOfTopic(topic, this.slots.length));
  }

  /** The master's replica loses its link, and cannot open another until it is promoted. */
  async stallReplica(master: Member): Promise<void> {
    await ask((await this.replicaOf(master)).port, "config", "set", "masterauth", "wrong");
    await ask(master.port, "client", "kill", "type", "replica");
  }

  /** Kills the master, and waits until its replica has taken over. */
  async failOver(master: Member): Promise<void> {
    const { port } = await this.replicaOf(master);
    await master.server.child.stop("SIGKILL");
    await until("the replica takes over", async () => (await describeSelf(port)).isMaster);
    await ask(port, "config", "set", "masterauth", "");
    await this.redis.settled();
  }

  async addMaster({ replica = false } = {}): Promise<Member> {
    const known = addressOf(this.#running()[0]!);
    const master = await this.redis.addServer();
    await redisCli("add-node", addressOf(master), known);
    await this.redis.settled();
    if (replica) {
      const role = ["--cluster-slave", "--cluster-master-id", (await describeSelf(master.port)).id];
      await redisCli("add-node", addressOf(await this.redis.addServer()), known, ...role);
      await this.redis.settled();
    }
    return master;
  }

  /** redis-cli moves a master's lowest slots, so all those below the partition's go with it. */
  async move(partition: number, to: Member): Promise<void> {
    const from = await describeSelf((await this.masterOf(partition)).port);
    await redisCli(
      ...["reshard", addressOf(to), "--cluster-yes"],
      ...["--cluster-from", from.id, "--cluster-to", (await describeSelf(to.port)).id],
      ...["--cluster-slots", String(from.slots.indexOf(this.slots[partition]!) + 1)],
    );
    await this.redis.settled();
  }

  #running(): Member[] {
    return this.redis.members.filter(({ server }) => server.child.running);
  }
}

function addressOf({ port }: Member): string {
  return `${LOOPBACK}:${port}`;
}

async function redisCli(...args: string[]): Promise<void> {
  const program = await findProgram(REDIS_CLI);
  await promisify(execFile)(program, ["--cluster", ...args], { maxBuffer: Infinity }).catch(
    (error: Error & { stdout: string }) => {
      // It reports its errors on stdout.
      throw new Error(`${error.message}\n${error.stdout.slice(-1000)}`, { cause: error });
    },
  );
}
