// The commonest work, beside Nchan: a back end posts each message, and subscribers hold WebSockets.

import { setTimeout as sleep } from "node:timers/promises";
import pLimit from "p-limit";
import { Caller } from "../load/caller.js";
import { message, openLoop, Tally, until } from "../load/traffic.js";
import { Wire } from "../load/wire.js";
import { Rig } from "../rig.js";
import type { Scenario, Target } from "../scenario.js";

const CALLERS = 64;
const WARM_SECONDS = 5;
const SECONDS = 10;
const IDLE = 8000;

const ofNchan = (figure: string, atMost: number): Target => ({ figure, of: "nchan", atMost });

/** Nchan's subscriber has this one channel. The kit's also has its own `user:` and `all`. */
async function subscribe(
  rig: Rig,
  user: string,
  topic: string,
  onEvent: (frame: Buffer) => void = () => {},
): Promise<void> {
  if (rig.stack === "nchan") {
    const wire = new Wire(new URL(`${rig.urls[0]}/subscribe?topic=${topic}`), onEvent);
    return new Promise((resolve, reject) => {
      wire.onOpen = resolve;
      wire.socket.on("error", reject);
    });
  }
  const peer = await rig.connect(0, { token: await rig.token(user) }, { onEvent });
  if (topic !== `user:${user}`) await peer.ask("subscribe", { topic });
}

interface Work {
  title: string;
  topics: number;
  /** Subscribers of each topic. With one, the topic is that user's own. */
  fanOut: number;
  rate: number;
  targets: Target[];
}

function posting({ title, topics, fanOut, rate, targets }: Work): Scenario {
  const topicOf = (index: number): string =>
    `${fanOut > 1 ? "room:" : "user:user"}${index % topics}`;
  return {
    title,
    stacks: ["kit", "nchan"],
    targets: [...targets, { figure: "incomplete", atMost: 0 }],
    run: (stack) =>
      Rig.use({ stack }, async (rig) => {
        const tally = new Tally();
        const users = Array.from({ length: topics * fanOut }, (_, index) => index);
        await pLimit(200).map(users, (n) => subscribe(rig, `user${n}`, topicOf(n), tally.onEvent));
        const token = await rig.token("backend", ["service"]);
        const callers = await Promise.all(
          Array.from({ length: CALLERS }, () => Caller.connect(rig.urls[0] as string, token)),
        );
        const postFor = async (seconds: number): Promise<boolean> => {
          tally.reset();
          let stored = 0;
          const onAnswer = (answer: string): number => (stored += Number(answer[9] === "2"));
          const sent = await openLoop(rate, seconds, (index, plannedAt) => {
            // 7919 is prime, so every topic gets a turn.
            const topic = topicOf(index * 7919);
            const path = stack === "nchan" ? `/publish?topic=${topic}` : "/api/publish";
            callers[index % CALLERS]?.post(path, message(topic, plannedAt), onAnswer);
          });
          return until(() => stored === sent && tally.count === sent * fanOut, 30);
        };
        await postFor(WARM_SECONDS);
        const meter = rig.meter();
        const isComplete = await postFor(SECONDS);
        const { cpu, seconds } = meter.stop();
        for (const caller of callers) caller.close();
        const figures = {
          "CPU µs/message": ((cpu.nodes + cpu.redis) * seconds * 1e6) / (rate * SECONDS),
          "p50 ms": tally.p50,
          "p99 ms": tally.p99,
          incomplete: Number(!isComplete),
        };
        return { figures, cpu };
      }),
  };
}

const LIGHT = [ofNchan("CPU µs/message", 1), ofNchan("p50 ms", 3), ofNchan("p99 ms", 2)];

export const postPrivate = posting({
  title: "1,500 private messages a second to 5,000 users, one POST each",
  topics: 5000,
  fanOut: 1,
  rate: 1500,
  targets: LIGHT,
});

export const postGroups = posting({
  title: "1,000 a second to 500 groups of ten, one POST each",
  topics: 500,
  fanOut: 10,
  rate: 1000,
  targets: LIGHT,
});

export const postRoom = posting({
  title: "500 a second to a room of 1,000, one POST each",
  topics: 1,
  fanOut: 1000,
  rate: 500,
  targets: [ofNchan("CPU µs/message", 0.7), ofNchan("p99 ms", 0.03)],
});

export const connect: Scenario = {
  title: "8,000 idle connections, opened 200 at a time",
  stacks: ["kit", "release2", "plain", "nchan"],
  targets: [
    { figure: "node µs to connect", of: "plain", atMost: 1.3 },
    { figure: "node µs to connect", of: "release2", atMost: 1 },
    ofNchan("RSS bytes each", 1.1),
  ],
  run: (stack) =>
    // Or the refusals of what comes too fast would be measured too.
    Rig.use({ stack, env: { MAX_HANDSHAKES_PER_SECOND: "100000" } }, async (rig) => {
      const open = async (name: string, count: number): Promise<void> => {
        const users = Array.from({ length: count }, (_, index) => `${name}${index}`);
        await pLimit(200).map(users, (user) => subscribe(rig, user, `user:${user}`));
      };
      // These stay, so that the others reuse no memory of theirs.
      await open("early", 1600);
      const [before, meter] = [await rig.rss(), rig.meter()];
      await open("user", IDLE);
      await sleep(100);
      const { cpu, seconds } = meter.stop();
      const figures = {
        "RSS bytes each": ((await rig.rss()) - before) / IDLE,
        "node µs to connect": (cpu.nodes * seconds * 1e6) / IDLE,
        "Redis µs to connect": (cpu.redis * seconds * 1e6) / IDLE,
      };
      return { figures, cpu };
    }),
};
