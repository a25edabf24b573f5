import { Counters } from "../../support/faults/counters.js";
import {
  DATABASE_FAULTS,
  LONG_DOWNTIME_SECONDS,
  longDowntime,
} from "../../support/faults/database-faults.js";
import type { Random } from "../../support/faults/random.js";
import type { Outcome } from "./run.js";

const LONG = `every node is killed after a publish, and stays down for ${LONG_DOWNTIME_SECONDS} s`;

/** Applies faults between calls, PostgreSQL and readers. A run with time for it has one long downtime. */
export async function soakDatabase(
  seconds: number,
  random: Random,
  say: (line: string) => void,
): Promise<Outcome> {
  const counters = await Counters.start(3);
  const { log } = counters.cluster;
  const start = performance.now();
  const elapsed = (): number => (performance.now() - start) / 1000;
  try {
    for (let turn = 1; elapsed() < seconds; turn++) {
      const isLong = turn === 3 && seconds > LONG_DOWNTIME_SECONDS;
      const [name, apply] = isLong
        ? [LONG, longDowntime]
        : random.pick(Object.entries(DATABASE_FAULTS));
      await counters.flow();
      say(`${elapsed().toFixed(0).padStart(5)} s  ${name}`);
      await apply(counters);
      await counters.cluster.ready();
    }
    const { counted, readers, lines } = await counters.verify();
    return {
      table: { calls: { acknowledged: counters.acknowledged.size, counted, readers, lines } },
      violations: [],
      log,
    };
  } catch (error) {
    return { table: {}, violations: [(error as Error).message], log };
  } finally {
    await counters.close();
  }
}
