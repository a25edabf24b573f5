import type { AppContract } from "../../protocol/app/contract.js";
import { TICKS } from "../../protocol/app/names.js";
import type { Kit } from "../kit/index.js";

/** Publishes this node's number of connections every second, while a Cluster page is open. */
export function publishTicks(kit: Kit<AppContract>): void {
  async function tick(): Promise<void> {
    const watchers = await kit.presence(TICKS, { limit: 1 });
    if (watchers.count === 0) return;
    await kit.publish(TICKS, "tick", {
      node: kit.nodeId,
      connections: kit.io.sockets.sockets.size,
    });
  }

  const timer = setInterval(() => {
    tick().catch((error: unknown) => kit.log.debug({ err: error }, "tick skipped"));
  }, 1000).unref();
  void kit.closed.then(() => clearInterval(timer));
}
