import { setTimeout as sleep } from "node:timers/promises";
import type { Batch } from "../../../protocol/kit/wire.js";
import type { Peer } from "../load/peer.js";
import { publishMany, Tally, until } from "../load/traffic.js";
import { Rig } from "../rig.js";
import type { Scenario } from "../scenario.js";

const RETURNING = 200;
const MESSAGES = 5000;

/** What a client shows when it comes back: the kit's cursor, or the stock stack's session and offset. */
function resumption(rig: Rig, peer: Peer, lastFrame: string): object {
  const [, batch, offset] = JSON.parse(lastFrame.slice(2)) as [string, Batch, string];
  if (rig.stack === "kit") return { since: { [batch.topic]: batch.cursor } };
  return { pid: (JSON.parse(peer.opening[0]?.slice(2) ?? "") as { pid: string }).pid, offset };
}

export const catchUp: Scenario = {
  title: "200 clients that each missed one message among 5,000",
  stacks: ["kit", "stock"],
  targets: [
    { figure: "recoveries/s", of: "stock", atLeast: 20 },
    { figure: "lost", atMost: 0 },
  ],
  run: (stack) =>
    Rig.use({ stack }, async (rig) => {
      // A node that has been running: its code for handshakes is compiled.
      for (const peer of await rig.connectMany(2000)) peer.close();
      const publisher = await rig.publisher();
      const lastFrames = new Map<Peer, string>();
      const onEvent = (frame: Buffer, peer: Peer): unknown =>
        frame.includes("@") && lastFrames.set(peer, frame.toString());
      const peers = await rig.connectMany(RETURNING, { onEvent });
      await publishMany(publisher, RETURNING, (n) => `user:user${n}`);
      await until(() => lastFrames.size === RETURNING, 10);
      const auths = await Promise.all(
        peers.map(async (peer, n) => ({
          token: await rig.token(`user${n}`),
          ...resumption(rig, peer, lastFrames.get(peer) ?? ""),
        })),
      );
      for (const peer of peers) peer.close();
      await sleep(500);
      await publishMany(publisher, MESSAGES, (n) => `user:user${(n * 7919) % MESSAGES}`);
      await sleep(1000);

      const [tally, meter] = [new Tally(), rig.meter()];
      await Promise.all(auths.map((auth) => rig.connect(0, auth, { onEvent: tally.onEvent })));
      await until(() => tally.count >= RETURNING, 60);
      const { seconds, cpu } = meter.stop();
      const figures = { "recoveries/s": RETURNING / seconds, "ms for all": seconds * 1000 };
      return { figures: { ...figures, lost: RETURNING - tally.count }, cpu };
    }),
};
