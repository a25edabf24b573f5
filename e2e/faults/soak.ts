// npm run soak -- [--seconds N | --minutes N] [--seed N] [--partitions N]: random faults under
// numbered traffic. With more than one partition, on a Redis Cluster. With --database, the traffic is
// calls that commit to PostgreSQL, and the readers keep live state.

import { randomInt } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { parseArgs } from "node:util";
import { CliError, exitWith } from "../../cli/launcher/error.js";
import { loadWorkerConfig } from "../../server/kit/config/load.js";
import { Random } from "../support/faults/random.js";
import { soakDatabase } from "./soak/database.js";
import { soak } from "./soak/run.js";

const USAGE =
  "Usage: npm run soak -- [--seconds N | --minutes N] [--seed N] [--partitions N | --database]";
const DEFAULT_SECONDS = 60;

function readArguments(): { seconds: number; seed: number; partitions: number; database: boolean } {
  try {
    const text = { type: "string" } as const;
    const {
      values: { database = false, ...values },
    } = parseArgs({
      options: {
        seconds: text,
        minutes: text,
        seed: text,
        partitions: text,
        database: { type: "boolean" },
      },
    });
    for (const [name, value] of Object.entries(values)) {
      if (!/^\d{1,9}$/.test(value)) throw new Error(`--${name} is "${value}", not a whole number.`);
    }
    const { seconds, minutes, seed, partitions = "1" } = values;
    if (seconds && minutes) throw new Error("Give --seconds or --minutes, not both.");
    if (database && values.partitions)
      throw new Error("Give --partitions or --database, not both.");
    const { REDIS_PARTITIONS } = loadWorkerConfig({
      REDIS_CLUSTER: "true",
      REDIS_PARTITIONS: partitions,
    });
    return {
      database,
      partitions: REDIS_PARTITIONS,
      seconds: minutes ? Number(minutes) * 60 : Number(seconds ?? DEFAULT_SECONDS),
      seed: Number(seed ?? randomInt(1_000_000)),
    };
  } catch (error) {
    throw new CliError(`${(error as Error).message}\n${USAGE}`);
  }
}

try {
  const { seed, database, ...run } = readArguments();
  console.log(`Soaking for ${run.seconds} s with seed ${seed}`);
  const { table, violations, log } = await (database
    ? soakDatabase(run.seconds, new Random(seed), console.log)
    : soak(run, new Random(seed), console.log));
  console.table(table);
  if (violations.length > 0) {
    const path = `test-results/soak-${seed}.log`;
    mkdirSync("test-results", { recursive: true });
    writeFileSync(path, log.join("\n"));
    const advice = `The cluster's log is in ${path}. --seed ${seed} applies the same faults again.`;
    throw new CliError([...violations, advice].join("\n"));
  }
  console.log(`The guarantee held, with seed ${seed}.`);
} catch (error) {
  exitWith(error);
}
