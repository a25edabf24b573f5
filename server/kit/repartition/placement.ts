// Where each key belongs. The headers of the .lua files say what the keys hold.

import type { Partitioned } from "../redis/partitions.js";
import type { Partition } from "./partition.js";

/** Each partition has its own. */
const CONTROL_TOPIC = "kit:control";

export function placeOfTopic(
  topic: string,
  targets: Partitioned<Partition>,
): Partition | undefined {
  if (topic === CONTROL_TOPIC) return;
  return targets.ofTopic(topic);
}

/** Nothing for a key that stays, or whose name alone does not tell. */
export function placeOfKey(name: string, targets: Partitioned<Partition>): Partition | undefined {
  const [, kind, rest = ""] = /^(\w+):(.*)$/s.exec(name) ?? [];
  switch (kind) {
    case "t":
    case "h":
    case "v":
    case "i":
    case "p":
    case "pc":
    case "pp":
      return placeOfTopic(rest, targets);
    case "d":
      return placeOfTopic(addresseeOf(rest), targets);
    case "q":
    case "c":
      return targets.ofUser(rest);
    case "ci":
      return targets.ofUser(addresseeOf(rest));
    case "hook":
      return placeOfTopic(topicOfMember(rest), targets);
    case "call":
      return targets.ofUser((JSON.parse(rest) as [user: string, id: string])[0]);
    default:
      return undefined;
  }
}

export function topicOfMember(member: string): string {
  return (JSON.parse(member) as [topic: string, user: string])[0];
}

/** An identity is [from, topic or destination, id]. */
function addresseeOf(identity: string): string {
  return (JSON.parse(identity) as [unknown, string, string])[1];
}
