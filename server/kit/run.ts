import type { Awaitable } from "./checks/hook.js";
import { ConfigError } from "./config/environment.js";

/** EX_CONFIG of sysexits.h: a restart will not help. */
export const BAD_SETTINGS = 78;

interface Runnable {
  listen(): Promise<void>;
  drain(): Promise<void>;
  closed: Promise<Error | undefined>;
}

/**
 * Runs a node as the whole process: prints wrong settings, drains on SIGTERM or Ctrl-C, and exits
 * when the node has stopped. A second signal exits at once.
 *
 * @example
 * await runNode(() => createKit({ contract, config: loadConfig(), access }));
 */
export async function runNode(create: () => Awaitable<Runnable>): Promise<void> {
  try {
    const kit = await create();
    let signals = 0;
    const onSignal = (): void => (signals++ > 0 ? process.exit(1) : void kit.drain());
    process.on("SIGTERM", onSignal).on("SIGINT", onSignal);
    await kit.listen();
    void kit.closed.then(exit);
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    exit(error);
  }
}

function exit(error: Error | undefined): never {
  if (error) console.error(error.message);
  process.exit(error ? BAD_SETTINGS : 0);
}
