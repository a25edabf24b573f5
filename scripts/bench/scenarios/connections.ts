import { setTimeout as sleep } from "node:timers/promises";
import { echo } from "../load/peer.js";
import { openLoop, until } from "../load/traffic.js";
import { Rig } from "../rig.js";
import type { Scenario } from "../scenario.js";

const CONNECTIONS = 10_000;

export const idle: Scenario = {
  title: "10,000 idle signed-in connections",
  stacks: ["kit", "stock", "floor"],
  targets: [{ figure: "heap bytes each", of: "stock", atMost: 1.25 }],
  run: (stack) =>
    Rig.use({ stack }, async (rig) => {
      for (const peer of await rig.connectMany(500)) peer.close();
      await sleep(1000);
      const [before, stored, meter] = [await rig.vitals(), await rig.stored(), rig.meter()];
      await rig.connectMany(CONNECTIONS);
      const { cpu, seconds } = meter.stop();
      const figures = {
        "heap bytes each": ((await rig.vitals()).heap - before.heap) / CONNECTIONS,
        "Redis bytes each": ((await rig.stored()).bytes - stored.bytes) / CONNECTIONS,
        "node µs/handshake": (cpu.nodes * seconds * 1e6) / CONNECTIONS,
      };
      return { figures, cpu };
    }),
};

export const hold: Scenario = {
  title: "10,000 wss clients through nginx on two nodes, held for two minutes",
  stacks: ["kit"],
  once: true,
  targets: [
    { figure: "held", atLeast: CONNECTIONS },
    { figure: "% off an even split", atMost: 5 },
  ],
  run: (stack, progress) =>
    Rig.use({ stack, nodes: 2, nginx: true }, async (rig) => {
      const start = performance.now();
      const peers = await rig.connectMany(CONNECTIONS);
      const connecting = (performance.now() - start) / 1000;
      progress("connected; holding");
      const meter = rig.meter();
      await sleep(120_000);
      const first = `"node":"${rig.cluster?.nodes[0]?.id}"`;
      const onFirst = peers.filter(({ opening }) =>
        opening.some((frame) => frame.includes(first)),
      ).length;
      const figures = {
        held: peers.filter((peer) => peer.isOpen).length,
        "% off an even split": Math.abs(onFirst / (CONNECTIONS / 2) - 1) * 100,
        "s to connect": connecting,
      };
      return { figures, cpu: meter.stop().cpu };
    }),
};

/** A command's status is kept for 10 minutes, so Redis's keys can level off only after that. */
const CHURN_MINUTES = 12;
const VISITS_PER_SECOND = 50;

export const churn: Scenario = {
  title: "Twelve minutes of connect, subscribe, command and leave, 50 a second",
  stacks: ["kit"],
  once: true,
  targets: [
    { figure: "heap, minute 12 / minute 4", atMost: 1.1 },
    { figure: "handles, minute 12 / minute 4", atMost: 1.1 },
    { figure: "Redis keys, minute 12 / minute 11", atMost: 1.02 },
    { figure: "failed visits", atMost: 0 },
  ],
  run: (stack, progress) =>
    Rig.use({ stack, nodes: 2 }, async (rig) => {
      let [started, finished] = [0, 0];
      const visit = async (index: number): Promise<void> => {
        const user = `visitor${index}`;
        const peer = await rig.connect(index, { token: await rig.token(user) }, { onEvent: echo });
        await peer.ask("subscribe", { topic: `present:${index % 20}` });
        await peer.ask("serve", {});
        await peer.ask("command", { destination: user, command: "echo", args: index });
        peer.close();
        finished++;
      };
      const minutes: Record<"heap" | "handles" | "keys", number>[] = [];
      const meter = rig.meter();
      while (minutes.length < CHURN_MINUTES) {
        await openLoop(VISITS_PER_SECOND, 60, () => void visit(started++).catch(() => {}));
        await until(() => finished === started, 5);
        await sleep(200);
        const { heap, handles } = await rig.vitals();
        minutes.push({ heap, handles, keys: (await rig.stored()).keys });
        progress(`minute ${minutes.length}: ${JSON.stringify(minutes.at(-1))}`);
      }
      const growth = (name: "heap" | "handles" | "keys", since: number): number =>
        (minutes.at(-1)?.[name] ?? NaN) / (minutes[since - 1]?.[name] ?? NaN);
      const figures = {
        "heap, minute 12 / minute 4": growth("heap", 4),
        "handles, minute 12 / minute 4": growth("handles", 4),
        "Redis keys, minute 12 / minute 11": growth("keys", 11),
        "failed visits": started - finished,
      };
      return { figures, cpu: meter.stop().cpu };
    }),
};
