// The topics that belong to the kit. The Lua files publish to them by the same names.

import { KitError } from "../../../protocol/kit/errors.js";
import { PRESENCE_PREFIX } from "../../../protocol/kit/topics.js";

/** The app's cluster events, and nodes joining and leaving. */
export const EVENTS_TOPIC = "kit:events";

/** Revocations, logouts, removals from a topic, and orders to drain. */
export const CONTROL_TOPIC = "kit:control";

export const INTERNAL_PREFIX = "kit:";

export function isInternal(topic: string): boolean {
  return topic.startsWith(INTERNAL_PREFIX);
}

export function isReserved(topic: string): boolean {
  return isInternal(topic) || topic.startsWith(PRESENCE_PREFIX);
}

export function assertPublishable(topic: string, field: string): void {
  if (isReserved(topic)) {
    const message = "Only the kit publishes to topics that begin with kit: or presence:.";
    throw new KitError("forbidden", message, { field });
  }
}

/** The topic itself, or the one whose members a presence topic reports. */
export function subjectOf(topic: string): string {
  let subject = topic;
  while (subject.startsWith(PRESENCE_PREFIX)) subject = subject.slice(PRESENCE_PREFIX.length);
  return subject;
}
