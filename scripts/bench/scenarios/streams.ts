import { openLoop, Tally, until } from "../load/traffic.js";
import { Rig } from "../rig.js";
import type { Scenario } from "../scenario.js";

const STREAMS = 1000;
const PIECES_PER_SECOND = 50;
const SECONDS = 20;
/** Streams begin over this long, so all run at once for the rest. */
const RAMP_SECONDS = 2;

export const streams: Scenario = {
  title: "1,000 streams of 50 pieces a second, each with a viewer on the other of two nodes",
  stacks: ["kit"],
  targets: [
    { figure: "p99 ms", atMost: 200 },
    { figure: "texts not whole", atMost: 0 },
  ],
  run: (stack) =>
    Rig.use({ stack, nodes: 2 }, async (rig) => {
      const tally = new Tally();
      const pieces = PIECES_PER_SECOND * SECONDS;
      let [whole, ended] = [0, 0];
      for (let index = 0; index < STREAMS; index++) {
        let next = 0;
        const onEvent = (frame: Buffer): void => {
          const text = frame.toString("latin1");
          // Each piece says which it is, and when it was due: see servers/kit.ts.
          for (const [, piece, due] of text.matchAll(/<(\d+)@(\d+)>/g)) {
            next = Number(piece) === next ? next + 1 : NaN;
            tally.add(Date.now() - Number(due));
          }
          if (text.includes('"kit:end"')) ended++;
          if (text.includes('"state":"done"') && next === pieces) whole++;
        };
        const token = await rig.token(`user${index}`);
        const viewer = await rig.connect(index, { token }, { onEvent });
        await viewer.ask("subscribe", { topic: `answer:${index}`, since: "start" });
      }
      const askers = [await rig.publisher(1), await rig.publisher(0)];
      const meter = rig.meter();
      await openLoop(STREAMS / RAMP_SECONDS, RAMP_SECONDS, (index) => {
        const args = { topic: `answer:${index}`, pieces, gapMs: 1000 / PIECES_PER_SECOND };
        askers[index % 2]?.send("kit:call", { call: "answer", args });
      });
      await until(() => ended === STREAMS, SECONDS + 60);
      const figures = { "p99 ms": tally.p99, "texts not whole": STREAMS - whole };
      return { figures, cpu: meter.stop().cpu };
    }),
};
