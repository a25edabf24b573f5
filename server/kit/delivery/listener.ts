import type { Batch } from "../../../protocol/kit/wire.js";
import type { Hub } from "./hub.js";

/**
 * Follows one of the kit's own topics with a client's guarantee. The first batch is empty, and
 * from then on nothing can be missed.
 */
export function follow(
  hub: Hub,
  topic: string,
  receive: (batch: Batch) => void,
  stopped: AbortSignal,
): void {
  const seat = hub.join({ unsent: 0, reads: 0, receive, fallBehind: () => {} }, topic, {});
  stopped.addEventListener("abort", () => hub.leave(seat));
}
