import { Cluster } from "../../../testing/cluster.js";
import type { Client } from "../../support/faults/client.js";
import type { Random } from "../../support/faults/random.js";
import { Rig, ROOM, withApp } from "../../support/faults/rig.js";
import { until } from "../../support/faults/until.js";
import { Caller } from "./caller.js";
import { LONG_OUTAGE, type Fault } from "./faults.js";
import { clusterOptions, redisCluster, singleRedis } from "./layout.js";

/** A shorter run would consist of little but the long outage. */
const LONG_RUN_SECONDS = 300;
/** Between two publishes to the partitions' rooms, however many those are. */
const ROOM_PAUSE_MS = 20;

export interface Outcome {
  table: Record<string, Record<string, number>>;
  violations: string[];
  /** What the nodes and nginx printed. */
  log: string[];
}

/** Applies faults under traffic until the time is up or the guarantee breaks. */
export async function soak(
  { seconds, partitions }: { seconds: number; partitions: number },
  random: Random,
  say: (line: string) => void,
): Promise<Outcome> {
  const rig = new Rig(await Cluster.start(withApp(clusterOptions(partitions))));
  try {
    const layout = await (partitions === 1 ? singleRedis(rig) : redisCluster(rig));
    const network = await rig.proxy(rig.cluster.httpUrl);
    const url = network.url("http");
    const readers = await rig.startTraffic(url);
    for (const reader of readers) {
      for (const room of layout.rooms) await reader.subscribe(room);
    }
    // A lane for each, because a lane waits while its topic's master is away.
    for (const room of layout.rooms) {
      rig.traffic.addLane(rig.httpRoute(url), [room], layout.rooms.length * ROOM_PAUSE_MS);
    }
    await rig.connect("watcher", { url, topics: [`presence:${ROOM}`] });
    const visitor = await rig.connect("visitor", { url, topics: [ROOM] });
    for (let count = 0; count < 2; count++) {
      await (await rig.connect("lamp", { url, roles: ["device"] })).serve({ answers: true });
    }
    const caller = new Caller(rig, "lamp");

    const start = performance.now();
    const elapsed = (): number => (performance.now() - start) / 1000;
    const faults = plan(layout.faults, random, seconds >= LONG_RUN_SECONDS);
    const problems: string[] = [];
    try {
      while (elapsed() < seconds) {
        const [name, apply] = faults.next().value;
        say(`${elapsed().toFixed(0).padStart(5)} s  ${name}`);
        visitor.leave();
        const node = random.pick(rig.cluster.nodes);
        await apply({ rig, random, network, node, master: await layout.pickMaster(random) });
        await rig.cluster.ready();
        await visitor.comeBack();
        await recover(rig, caller);
      }
      caller.stop();
      rig.dismiss(visitor);
      await Promise.all([caller.flow(), checkPresence(rig, readers), rig.verify()]);
    } catch (error) {
      problems.push((error as Error).message);
    }
    return report(rig, caller, problems);
  } finally {
    rig.close();
    await rig.cluster.close();
  }
}

/** Every fault once in a random order, again and again. The long outage is the fifth. */
function* plan(faults: Fault[], random: Random, isLong: boolean): Generator<Fault, never> {
  let deck: Fault[] = [];
  for (let turn = 1; ; turn++) {
    if (isLong && turn === 5) yield LONG_OUTAGE;
    if (deck.length === 0) deck = [...faults];
    yield* deck.splice(random.between(0, deck.length - 1), 1);
  }
}

/** Checked after each fault, or the reset for a later one would cover this one's losses. */
async function recover(rig: Rig, caller: Caller): Promise<void> {
  await rig.traffic.flow();
  await Promise.all([rig.caughtUp(), caller.flow()]);
  // Messages that are still on their way count as lost, and those have just been waited for.
  const { violations, lost } = rig.verdict();
  if (violations.length > lost) await rig.verify();
  const ended = rig.cluster.nodes.find((node) => !node.running);
  if (ended) throw ended.child.failure("ended by itself");
}

async function checkPresence(rig: Rig, readers: Client[]): Promise<void> {
  const expected = readers.map(({ user }) => user).join();
  await until(
    "the room's members are its readers and nobody else",
    async () => Object.keys((await rig.members(ROOM)) ?? {}).join() === expected,
  );
}

function report(rig: Rig, caller: Caller, problems: string[]): Outcome {
  const { delivered, lost, repeated, resets } = rig.verdict();
  const { sent, done, doubled, forgotten } = caller;
  const violations = [...problems, ...caller.violations];
  const excuses = rig.losses.length + rig.evictions.length;
  if (doubled > excuses) violations.push(`${doubled} repeated ids made a second command`);
  const messages = { sent: rig.traffic.acknowledged, delivered, lost, repeated, reset: resets };
  const commands = {
    sent,
    delivered: done,
    lost: caller.violations.length,
    repeated: doubled,
    reset: forgotten,
  };
  return { table: { messages, commands }, violations, log: rig.cluster.log };
}
