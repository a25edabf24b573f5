import type { RedisServer } from "../../../cli/launcher/redis.js";

/** Above a store's 5 seconds for a call, so that only a script which never ends gets this far. */
const PATIENCE_MS = 8000;

/** A looping script that has written ignores SCRIPT KILL and SIGTERM, and would keep a core busy. */
export async function killIfHung(
  server: RedisServer,
  redis: { ping(): Promise<unknown> },
): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  const isHung = await Promise.race([
    redis.ping().then(
      () => false,
      () => true,
    ),
    new Promise((resolve) => (timer = setTimeout(resolve, PATIENCE_MS, true))),
  ]);
  clearTimeout(timer);
  if (!isHung) return;
  await server.child.stop("SIGKILL");
  throw new Error("The script did not end, so its Redis was killed.");
}
