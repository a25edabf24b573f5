import type { CpuUse } from "../cpu.js";
import type { Peer } from "../load/peer.js";
import { message, openLoop, Tally, until } from "../load/traffic.js";
import { Rig, type Stack } from "../rig.js";
import type { Sample, Scenario } from "../scenario.js";

const SUBSCRIBERS = 1000;
const MAX_P99_MS = 500;
const STEP_SECONDS = 4;

interface Outcome {
  cpu: CpuUse;
  complete: boolean;
  p99: number;
  seconds: number;
}

/** Sends at `rate`, and waits until `fanOut` copies of each message have come. */
async function drive(
  rig: Rig,
  tally: Tally,
  { rate, seconds, fanOut }: Record<"rate" | "seconds" | "fanOut", number>,
  send: (index: number, plannedAt: number) => void,
): Promise<Outcome> {
  tally.reset();
  const meter = rig.meter();
  const sent = await openLoop(rate, seconds, send);
  const complete = await until(() => tally.count >= sent * fanOut, 60);
  return { ...meter.stop(), complete: complete && tally.count === sent * fanOut, p99: tally.p99 };
}

function inRoom<T>(
  stack: Stack,
  work: (atRate: (rate: number, seconds: number) => Promise<Outcome>) => Promise<T>,
): Promise<T> {
  return Rig.use({ stack }, async (rig) => {
    const tally = new Tally();
    await rig.connectMany(SUBSCRIBERS, { topic: "room:a", onEvent: tally.onEvent });
    const publisher = await rig.publisher();
    const atRate = (rate: number, seconds: number): Promise<Outcome> =>
      drive(rig, tally, { rate, seconds, fanOut: SUBSCRIBERS }, (_index, plannedAt) =>
        publisher.send("publish", message("room:a", plannedAt)),
      );
    await atRate(25, 3);
    return work(atRate);
  });
}

export const busy: Scenario = {
  title: "Busy room: 1,000 subscribers, all delivered, p99 under 500 ms",
  stacks: ["kit", "stock", "floor"],
  targets: [{ figure: "deliveries/s", of: "stock", atLeast: 20 }],
  run: (stack, progress) =>
    inRoom(stack, async (atRate) => {
      let best: Sample = { figures: { "deliveries/s": 0 } };
      let [good, bad] = [0, Infinity];
      // Doubles until it fails, then narrows the edge down to a tenth.
      for (let rate = stack === "kit" ? 1000 : 50; bad > Math.max(5, good * 1.1);) {
        const { complete, p99, cpu } = await atRate(rate, STEP_SECONDS);
        progress(`${Math.round(rate)} messages/s: p99 ${p99.toFixed(0)} ms`);
        if (complete && p99 < MAX_P99_MS) {
          good = rate;
          best = { figures: { "deliveries/s": rate * SUBSCRIBERS, "p99 ms": p99 }, cpu };
        } else bad = rate;
        rate = bad === Infinity ? rate * 2 : (good + bad) / 2;
      }
      return best;
    }),
};

export const quiet: Scenario = {
  title: "The same room at 10 messages/s",
  stacks: ["kit", "stock", "floor"],
  targets: [
    { figure: "p99 ms", of: "stock", atMost: 1.1 },
    { figure: "node µs/delivery", of: "stock", atMost: 1.1 },
    { figure: "incomplete", atMost: 0 },
  ],
  run: (stack) =>
    inRoom(stack, async (atRate) => {
      const { complete, p99, cpu, seconds } = await atRate(10, 15);
      const cost = (cpu.nodes * seconds * 1e6) / (150 * SUBSCRIBERS);
      return {
        figures: { "p99 ms": p99, "node µs/delivery": cost, incomplete: Number(!complete) },
        cpu,
      };
    }),
};

const USERS = 5000;
const PRIVATE_RATE = 3000;

export function privateMessages(nodes: number): Scenario {
  return {
    title: `Private messages to 5,000 users, 3,000 a second, on ${nodes === 1 ? "one node" : `${nodes} nodes`}`,
    stacks: ["kit", "stock"],
    targets: [
      { figure: "node µs/message", of: "stock", atMost: 1 },
      { figure: "incomplete", atMost: 0 },
    ],
    run: (stack) =>
      Rig.use({ stack, nodes }, async (rig) => {
        const tally = new Tally();
        await rig.connectMany(USERS, { onEvent: tally.onEvent });
        const publishers = await Promise.all(rig.urls.map((_, index) => rig.publisher(index)));
        const send = (index: number, plannedAt: number): void =>
          // 7919 is prime, so every user gets a turn, and on three nodes most messages cross.
          (publishers[index % nodes] as Peer).send(
            "publish",
            message(`user:user${(index * 7919) % USERS}`, plannedAt),
          );
        await drive(rig, tally, { rate: PRIVATE_RATE, seconds: 4, fanOut: 1 }, send);
        const { complete, p99, cpu, seconds } = await drive(
          rig,
          tally,
          { rate: PRIVATE_RATE, seconds: 8, fanOut: 1 },
          send,
        );
        const each = (seconds * 1e6) / (PRIVATE_RATE * 8);
        const figures = {
          "node µs/message": cpu.nodes * each,
          "Redis µs/message": cpu.redis * each,
        };
        return { figures: { ...figures, "p99 ms": p99, incomplete: Number(!complete) }, cpu };
      }),
  };
}

export const ceiling: Scenario = {
  title: "Publishes that no node has a subscriber for, in arrays of 500, to one node of two",
  stacks: ["kit"],
  targets: [],
  run: (stack) =>
    Rig.use({ stack, nodes: 2 }, async (rig) => {
      const publisher = await rig.publisher();
      const send = async (arrays: number): Promise<void> => {
        for (let array = 0; array < arrays; array++) {
          const topicOf = (n: number): string => `user:user${(array * 500 + n) % USERS}`;
          await publisher.ask(
            "publish",
            Array.from({ length: 500 }, (_, n) => message(topicOf(n))),
          );
        }
      };
      await send(40);
      const [meter, reader] = [rig.meter(), rig.meter(rig.nodes.slice(1))];
      await send(400);
      const { cpu, seconds } = meter.stop();
      const each = (seconds * 1e6) / 200_000;
      const figures = {
        "messages/s": 1e6 / each,
        "Redis µs/message": cpu.redis * each,
        "reading node µs/message": reader.stop().cpu.nodes * each,
      };
      return { figures, cpu };
    }),
};
