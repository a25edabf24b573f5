import { Caller } from "../load/caller.js";
import { echo } from "../load/peer.js";
import { openLoop, Tally, until } from "../load/traffic.js";
import { Rig } from "../rig.js";
import type { Scenario } from "../scenario.js";

const DEVICES = 5000;
const RATE = 1000;
const SECONDS = 20;

export const commands: Scenario = {
  title:
    "5,000 devices, and 5,000 HTTPS callers that each send a command every 5 s, through nginx to two nodes",
  stacks: ["kit"],
  targets: [
    { figure: "round trips/s", atLeast: RATE },
    { figure: "lost", atMost: 0 },
    { figure: "p99 ms", atMost: 250 },
  ],
  run: (stack) =>
    Rig.use({ stack, nodes: 2, nginx: true }, async (rig) => {
      const devices = await rig.connectMany(DEVICES, { onEvent: echo });
      await Promise.all(devices.map((device) => device.ask("serve", {})));
      const callers: Caller[] = [];
      const tally = new Tally();
      const connect = async (index: number): Promise<Caller> =>
        Caller.connect(rig.urls[0] as string, await rig.token(`caller${index}`));
      const drive = async (rate: number, seconds: number): Promise<number> => {
        tally.reset();
        const sent = await openLoop(rate, seconds, (index, plannedAt) => {
          const body = {
            destination: `user${(index * 7919) % DEVICES}`,
            command: "echo",
            args: index,
          };
          callers[index % DEVICES]?.post("/api/commands", body, (answer) => {
            if (answer.endsWith(`"state":"done","result":${index}}`))
              tally.add(performance.now() - plannedAt);
          });
        });
        await until(() => tally.count === sent, 20);
        return sent;
      };
      try {
        while (callers.length < DEVICES) {
          callers.push(
            ...(await Promise.all(
              Array.from({ length: 100 }, (_, n) => connect(callers.length + n)),
            )),
          );
        }
        await drive(RATE / 2, 10);
        const meter = rig.meter();
        const sent = await drive(RATE, SECONDS);
        const figures = {
          "round trips/s": tally.count / SECONDS,
          lost: sent - tally.count,
          "p99 ms": tally.p99,
        };
        return { figures, cpu: meter.stop().cpu };
      } finally {
        for (const caller of callers) caller.close();
      }
    }),
};
