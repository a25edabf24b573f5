import { KitError } from "./errors.js";

/** The topic that reaches everyone. */
export const ALL = "all";

/** The topic that reaches every connection of one user. */
export function userTopic(user: string): `user:${string}` {
  return `user:${user}`;
}

/** The topic that reaches every connection whose token has this tag. */
export function tagTopic(key: string, value: string): `tag:${string}:${string}` {
  // Otherwise ("a:b", "c") and ("a", "b:c") would be one topic.
  if (key.includes(":")) {
    throw new KitError("invalid", `The tag key ${JSON.stringify(key)} must not contain ":".`);
  }
  return `tag:${key}:${value}`;
}

export const PRESENCE_PREFIX = "presence:";

/** The topic on which the kit publishes `join` and `leave` for the members of `topic`. */
export function presenceTopic(topic: string): string {
  return PRESENCE_PREFIX + topic;
}

/** As `since`, the cursor before any topic's first message. */
export const START = "start";
