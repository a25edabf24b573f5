import type { Partitions } from "../delivery/partition.js";

/** About what it takes to write a byte to a socket. */
const SECONDS_PER_BYTE = 1e-9;

/** What this node will spend on passing these on. The other nodes have about as many subscribers. */
export function fanOutSeconds(
  partitions: Partitions,
  sent: { topic: string; data: { bytes: number } }[],
): number {
  let bytes = 0;
  for (const { topic, data } of sent) {
    bytes += data.bytes * partitions.ofTopic(topic).hub.countOf(topic);
  }
  return bytes * SECONDS_PER_BYTE;
}
