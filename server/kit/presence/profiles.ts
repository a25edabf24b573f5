import type { z } from "zod";
import { MAX_PROFILE_BYTES } from "../../../protocol/kit/limits.js";
import { callHook } from "../checks/hook.js";
import { checkPayload } from "../checks/parse.js";
import type { User } from "../identity/user.js";
import type { Log } from "../telemetry/log.js";

/** "time json". The time, in microseconds, decides between a user's connections. */
export type StampedProfile = `${number} ${string}`;

/** Gives nothing if the app has no profiles, or failed to give this one. It never rejects. */
export type ProfileOf = (user: User) => Promise<StampedProfile | undefined>;

/** Asks the app for profiles. A failure is only logged: a missing name must not lock a user out. */
export function createProfileOf(
  schema: z.ZodType | undefined,
  ask: ((user: User) => unknown) | undefined,
  log: Log,
): ProfileOf {
  if (!ask || !schema) return () => Promise.resolve(undefined);
  let lastTime = 0;
  return async (user) => {
    // Taken before asking, so that a slow answer cannot replace one that was read after it.
    const time = (lastTime = Math.max(lastTime + 1, Date.now() * 1000));
    try {
      const given = await callHook("profile", () => ask(user));
      const { json = "null", bytes } = checkPayload(schema, given, "profile", Infinity);
      if (bytes <= MAX_PROFILE_BYTES) return `${time} ${json}` as const;
      throw new RangeError(
        `The profile is ${bytes} bytes, and ${MAX_PROFILE_BYTES} are allowed. Give a picture by its URL.`,
      );
    } catch (err) {
      log.error({ err, user: user.id }, "a profile was left out");
      return undefined;
    }
  };
}
