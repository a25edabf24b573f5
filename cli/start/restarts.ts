import { setTimeout as sleep } from "node:timers/promises";
import { BAD_SETTINGS } from "../../server/kit/run.js";
import type { Child } from "../launcher/child.js";
import { print } from "./output.js";

const FIRST_DELAY_MS = 500;
const MAX_DELAY_MS = 8000;
/** A process that lived this long is not in a crash loop. */
const STEADY_MS = 5000;

/** Starts a process again whenever it ends, for as long as it is wanted. */
export async function keepAlive(
  first: Child,
  start: () => Child | Promise<Child>,
  isWanted: () => boolean,
): Promise<void> {
  let child = first;
  let delay = FIRST_DELAY_MS;
  for (;;) {
    const since = Date.now();
    const code = await child.exited;
    if (!isWanted()) return;
    if (code === BAD_SETTINGS)
      return print(child.name, "stopped over its settings, and stays down");

    if (Date.now() - since > STEADY_MS) delay = FIRST_DELAY_MS;
    print(child.name, `${code === null ? "was killed" : `ended with code ${code}`}; restarting`);
    await sleep(delay);
    delay = Math.min(delay * 2, MAX_DELAY_MS);
    if (!isWanted()) return;
    try {
      child = await start();
    } catch (error) {
      print(child.name, (error as Error).message);
    }
  }
}
