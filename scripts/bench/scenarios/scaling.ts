import { setTimeout as sleep } from "node:timers/promises";
import { publishMany, Tally, until } from "../load/traffic.js";
import { Rig } from "../rig.js";
import type { Scenario } from "../scenario.js";

const SIZES = [1000, 10_000] as const;

/** Makes `count` things, and uses each once. */
type Work = (rig: Rig, count: number, name: string) => Promise<void>;

const WORK: Record<string, Work> = {
  connection: async (rig, count) => void (await rig.connectMany(count)),

  async topic(rig, count, name) {
    const tally = new Tally();
    const peers = await rig.connectMany(count / 250, { onEvent: tally.onEvent });
    const subscribe = (n: number): unknown =>
      peers[n % peers.length]?.ask("subscribe", { topic: `${name}-${n}` });
    await Promise.all(Array.from({ length: count }, (_, n) => subscribe(n)));
    await publishMany(await rig.publisher(), count, (n) => `${name}-${n}`);
    await until(() => tally.count === count, 30);
  },

  async "message in history"(rig, count, name) {
    const tally = new Tally();
    let since: string | undefined;
    const onEvent = (frame: Buffer): void => {
      if (frame.includes(name)) since ??= /"cursor":"(.*?)"/.exec(frame.toString())?.[1];
      tally.onEvent(frame);
    };
    const [reader] = await rig.connectMany(1, { topic: name, onEvent });
    await reader?.ask("unsubscribe", { topic: name });
    await publishMany(await rig.publisher(), count, () => name);
    await reader?.ask("subscribe", { topic: name, since });
    await until(() => tally.count === count, 30);
  },

  "presence member": async (rig, count, name) =>
    void (await rig.connectMany(count, { topic: name.replace("room", "present") })),
};

/** CPU time in the node and Redis together, and memory likewise, for each thing. */
function measure(
  work: Work,
  count: number,
): Promise<{ micros: number; bytes: number; redis: number }> {
  return Rig.use({ stack: "kit" }, async (rig) => {
    // Without this, the small size would pay for the compiler, and flatter the large.
    await work(rig, 3000, "room:warm");
    rig.disconnectAll();
    await sleep(5000);
    const [vitals, stored, meter] = [await rig.vitals(), await rig.stored(), rig.meter()];
    await work(rig, count, "room:measured");
    const { cpu, seconds } = meter.stop();
    const redis = ((await rig.stored()).bytes - stored.bytes) / count;
    const heap = Math.max(0, (await rig.vitals()).heap - vitals.heap) / count;
    return {
      micros: ((cpu.nodes + cpu.redis) * seconds * 1e6) / count,
      bytes: heap + redis,
      redis,
    };
  });
}

export const scaling: Scenario = {
  title: "The cost of each thing among 10,000, over its cost among 1,000",
  stacks: ["kit"],
  targets: Object.keys(WORK).flatMap((name) =>
    ["time", "memory"].map((cost) => ({ figure: `${name}: ${cost} ratio`, atMost: 1.5 })),
  ),
  async run(_stack, progress) {
    const figures: Record<string, number> = {};
    for (const [name, work] of Object.entries(WORK)) {
      progress(name);
      const [few, many] = [await measure(work, SIZES[0]), await measure(work, SIZES[1])];
      figures[`${name}: time ratio`] = many.micros / few.micros;
      figures[`${name}: memory ratio`] = many.bytes / few.bytes;
      figures[`${name}: Redis bytes`] = many.redis;
    }
    return { figures };
  },
};
