import type { Peer } from "../load/peer.js";
import { message, openLoop, Tally, until } from "../load/traffic.js";
import { Rig } from "../rig.js";
import type { Scenario } from "../scenario.js";

const USERS = 2000;
const RATE = 1000;
const SECONDS = 8;
const MESSAGES = RATE * SECONDS;

/** Connects the users and warms up. The function that it returns sends them `MESSAGES`. */
async function prepare(rig: Rig, nodes: number, topic?: string): Promise<() => Promise<boolean>> {
  const tally = new Tally();
  const peers = await rig.connectMany(USERS, { onEvent: tally.onEvent, nodes });
  for (const [index, peer] of topic ? peers.entries() : []) {
    await peer.ask("subscribe", { topic: `${topic}:${index % 200}` });
  }
  const publishers = await Promise.all(rig.urls.slice(0, nodes).map((_, n) => rig.publisher(n)));
  const send = async (seconds: number): Promise<boolean> => {
    tally.reset();
    const sent = await openLoop(RATE, seconds, (index, plannedAt) =>
      (publishers[index % nodes] as Peer).send(
        "publish",
        message(`user:user${(index * 7919) % USERS}`, plannedAt),
      ),
    );
    return until(() => tally.count === sent, 30);
  };
  await send(3);
  return () => send(SECONDS);
}

/** With one more node, which has no subscriber. */
function measureNodes(nodes: number): Promise<{ bytes: number; idleMicros: number; lost: number }> {
  return Rig.use({ stack: "kit", nodes: nodes + 1, env: { REBALANCE: "false" } }, async (rig) => {
    const send = await prepare(rig, nodes);
    const idle = (): ReturnType<Rig["meter"]> => rig.meter(rig.nodes.slice(nodes));
    const [[before = 0], meter] = [await rig.redisFigures("total_net_output_bytes"), idle()];
    const isComplete = await send();
    const { cpu, seconds } = meter.stop();
    const [after = 0] = await rig.redisFigures("total_net_output_bytes");
    return {
      bytes: (after - before) / MESSAGES,
      idleMicros: (cpu.nodes * seconds * 1e6) / MESSAGES,
      lost: Number(!isComplete),
    };
  });
}

export const fanOut: Scenario = {
  title: "What Redis sends for a private message, with subscribers on 2 nodes and on 8",
  stacks: ["kit"],
  targets: [
    { figure: "bytes, 8 nodes / 2", atMost: 1.5 },
    { figure: "incomplete", atMost: 0 },
  ],
  async run() {
    const [few, many] = [await measureNodes(2), await measureNodes(8)];
    return {
      figures: {
        "bytes/message, 2 nodes": few.bytes,
        "bytes/message, 8 nodes": many.bytes,
        "bytes, 8 nodes / 2": many.bytes / few.bytes,
        "µs/message of a node with no subscriber, heartbeats included": few.idleMicros,
        incomplete: few.lost + many.lost,
      },
    };
  },
};

export const partitions: Scenario = {
  title: "16 partitions on three masters: private messages to 2,000 users, each present in a room",
  stacks: ["kit"],
  targets: [
    { figure: "largest share of keys", atMost: 0.45 },
    { figure: "largest share of CPU", atMost: 0.45 },
    { figure: "incomplete", atMost: 0 },
  ],
  run: (stack) =>
    Rig.use({ stack, nodes: 2, partitions: 16 }, async (rig) => {
      const send = await prepare(rig, 2, "present");
      const seconds = async (): Promise<number[]> => {
        const [user, system] = [
          await rig.redisFigures("used_cpu_user"),
          await rig.redisFigures("used_cpu_sys"),
        ];
        return user.map((one, index) => one + (system[index] ?? 0));
      };
      const [before, meter] = [await seconds(), rig.meter()];
      const isComplete = await send();
      const { cpu, seconds: elapsed } = meter.stop();
      const used = (await seconds()).map((after, index) => after - (before[index] ?? 0));
      const each = (elapsed * 1e6) / MESSAGES;
      const figures = {
        "largest share of keys": largestShare(await rig.redisFigures("keys")),
        "largest share of CPU": largestShare(used),
        "Redis µs/message": cpu.redis * each,
        "node µs/message": cpu.nodes * each,
        incomplete: Number(!isComplete),
      };
      return { figures, cpu };
    }),
};

function largestShare(values: number[]): number {
  return Math.max(...values) / values.reduce((sum, value) => sum + value);
}
