import { MAX_BATCH } from "../../../protocol/kit/limits.js";
import type { Published } from "../redis/feed.js";
import type { Stretch } from "./subscription.js";

/** Adds a message to the last stretch if it follows on and fits, or else starts a new one. */
export function extend(
  stretches: Stretch[],
  [, previousMark, bytes, message]: Published,
  epoch: number,
  mark: number,
  maxBytes: number,
): void {
  const to = { epoch, seq: message.seq, mark };
  const last = stretches.at(-1);
  if (
    last?.to.epoch === epoch &&
    last.to.mark === previousMark &&
    last.to.seq === message.seq - 1 &&
    last.messages.length < MAX_BATCH &&
    last.bytes + bytes <= maxBytes
  ) {
    last.to = to;
    last.bytes += bytes;
    last.marks.push(mark);
    last.messages.push(message);
  } else {
    stretches.push({ to, bytes, marks: [previousMark, mark], messages: [message] });
  }
}
