// Changes the number of partitions. It can be stopped anywhere and run again, with any count.

import { ConfigError } from "../config/environment.js";
import type { Config } from "../config/settings.js";
import { wrongKindIn } from "../redis/errors.js";
import { Partitioned, prefixesOf } from "../redis/partitions.js";
import { Servers } from "../redis/servers.js";
import { drop, reopen } from "./finish.js";
import { readLegacy, type Legacy } from "./legacy.js";
import { moveMembers, moveKeys } from "./move.js";
import { clearAwayNodes, refuseIfRunning } from "./nodes.js";
import { Partition } from "./partition.js";
import { lock, readPlan } from "./plan.js";
import { RevocationCopier } from "./revocations.js";

/** `empty`: Redis holds nothing of this app. `unchanged`: it has that count already. */
export type Outcome = "changed" | "unchanged" | "empty";

type Report = (line: string) => void;

/** Rejects with a `ConfigError`, whose message says what to do. */
export async function repartition(
  config: Config,
  count: number,
  report: Report = () => {},
): Promise<Outcome> {
  const servers = new Servers(config);
  const opened = new Map<string, Partition>();
  const open = async (some: number): Promise<Partitioned<Partition>> => {
    const prefixes = prefixesOf(config.APP_NAME, some);
    for (const prefix of prefixes) {
      if (!opened.has(prefix)) opened.set(prefix, await Partition.open(servers, prefix));
    }
    return new Partitioned(prefixes.map((prefix) => opened.get(prefix) as Partition));
  };
  try {
    const { home } = await open(1);
    const plan = await readPlan(home, config, count);
    if (plan.held === count) return "unchanged";
    for (const involved of plan.counts) await open(involved);
    const all = [...opened.values()];
    if (await isEmpty(all)) return "empty";

    await refuseIfRunning(home, all);
    await lock(home, all, plan);
    // One may have started just before the lock.
    await refuseIfRunning(home, all);
    report(
      `${plan.held === 0 ? "Resuming the change" : "Changing"} from ${plan.counts[0]} to ${count}.`,
    );
    const legacy = await settle(config, await open(plan.counts[0]));
    const targets = await open(count);
    await moveAll(all, targets, report);

    for (const one of all) if (!targets.all.includes(one)) await drop(one, count);
    // Home is last: its meta holds the plan.
    for (let index = count - 1; index >= 0; index--)
      await reopen(targets.at(index), index, count, legacy);
    return "changed";
  } catch (error) {
    throw wrongKindIn((error as Error).message, config) ?? explain(error as Error);
  } finally {
    for (const { client } of opened.values()) client.disconnect();
  }
}

async function isEmpty(all: Partition[]): Promise<boolean> {
  for (const one of all) for await (const names of one.names()) if (names.length > 0) return false;
  return true;
}

/** Once only: afterwards keys are on their way, and the old metas may be gone. */
async function settle(config: Config, sources: Partitioned<Partition>): Promise<Legacy> {
  const { home } = sources;
  const saved = (await home.meta()).legacy;
  if (saved) return JSON.parse(saved) as Legacy;
  await clearAwayNodes(config, sources.all);
  const legacy = await readLegacy(sources.all);
  await home.write([["HSET", home.key("meta"), "legacy", JSON.stringify(legacy)]]);
  return legacy;
}

async function moveAll(
  all: Partition[],
  targets: Partitioned<Partition>,
  report: Report,
): Promise<void> {
  const revocations = new RevocationCopier(targets.all);
  for (const from of all) {
    let moved = 0;
    for await (const names of from.names()) {
      await revocations.copy(from, names);
      moved += await moveKeys(from, names, targets);
    }
    await moveMembers(from, targets);
    if (moved > 0) report(`Moved ${moved} from ${from.prefix}*`);
  }
}

/** Only the message is kept: an ioredis error carries its command, which may be AUTH. */
function explain(error: NodeJS.ErrnoException): ConfigError {
  if (error instanceof ConfigError) return error;
  const reason = /\bOOM\b/.test(error.message)
    ? "Redis is full. Raise its maxmemory."
    : error.message || error.code;
  return new ConfigError([
    `The change did not finish: ${reason}`,
    "Nothing is lost. Run this again; if the change had begun, nodes refuse to start until then.",
  ]);
}
