// The lines of LOG_LEVEL=debug. They hold names and outcomes, and never data.

import type { WireError } from "../../../protocol/kit/errors.js";
import { MAX_NAME_BYTES } from "../../../protocol/kit/limits.js";
import type { Log } from "./log.js";

const NAMES = ["topic", "event", "signal", "call", "command", "destination"];

/** Whose request it was, and what it named. */
export type About = Record<string, string | undefined>;

/** From a request that has passed no check yet. */
export function namesIn(request: unknown): About {
  const fields = Object(Array.isArray(request) ? request[0] : request) as Record<string, unknown>;
  const given = NAMES.filter((name) => typeof fields[name] === "string");
  return Object.fromEntries(
    given.map((name) => [name, String(fields[name]).slice(0, MAX_NAME_BYTES)]),
  );
}

/** An error about the data may quote it, so its words are left out unless `isDev`. */
export function traceRefusal(log: Log, error: WireError, about: About, isDev: boolean): void {
  const { code, message, field = "" } = error;
  const isAboutName = NAMES.includes(field.replace(/^\d+\./, ""));
  log.debug({ ...about, code, reason: isDev || isAboutName ? message : undefined }, "refused");
}

export async function tracePublish(
  log: Log,
  about: object,
  isFollowed: Promise<unknown>,
): Promise<void> {
  const isHeard = await isFollowed.catch(() => true);
  log.debug(about, isHeard ? "published" : "published, with no subscriber");
}
