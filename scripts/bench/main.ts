import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { drawChart } from "./chart.js";
import { describe, judge, type Result } from "./report.js";
import type { Scenario } from "./scenario.js";
import { bystander } from "./scenarios/bystander.js";
import { commands } from "./scenarios/commands.js";
import { churn, hold, idle } from "./scenarios/connections.js";
import { connect, postGroups, postPrivate, postRoom } from "./scenarios/everyday.js";
import { kill, loss } from "./scenarios/kills.js";
import { commits, outbox } from "./scenarios/outbox.js";
import { catchUp } from "./scenarios/recovery.js";
import { busy, ceiling, privateMessages, quiet } from "./scenarios/rooms.js";
import { scaling } from "./scenarios/scaling.js";
import { script } from "./scenarios/script.js";
import { fanOut, partitions } from "./scenarios/spread.js";
import { streams } from "./scenarios/streams.js";

const SCENARIOS: Record<string, Scenario> = {
  loss,
  "post-private": postPrivate,
  "post-groups": postGroups,
  "post-room": postRoom,
  connect,
  script,
  busy,
  quiet,
  private1: privateMessages(1),
  private3: privateMessages(3),
  idle,
  "catch-up": catchUp,
  commands,
  kill: kill("ws", 2),
  "kill-wss": kill("wss", 1),
  ceiling,
  "fan-out": fanOut,
  partitions,
  outbox,
  commits,
  streams,
  bystander,
  scaling,
  hold,
  churn,
};

const USAGE = `Usage: npm run bench -- [scenario...] [--rounds 3] [--out .local/bench]
Scenarios: ${Object.keys(SCENARIOS).join(", ")}. All of them take over an hour.`;

function readArguments(): { names: string[]; rounds: number; out: string } {
  try {
    const { values, positionals } = parseArgs({
      allowPositionals: true,
      options: {
        rounds: { type: "string", default: "3" },
        out: { type: "string", default: ".local/bench" },
      },
    });
    const unknown = positionals.find((name) => !Object.hasOwn(SCENARIOS, name));
    if (unknown) throw new Error(`There is no scenario "${unknown}".`);
    if (!/^[1-9]\d?$/.test(values.rounds)) throw new Error("--rounds must be from 1 to 99.");
    if (!existsSync("/proc/self/stat"))
      throw new Error("The benchmark reads CPU times from Linux's /proc.");
    const names = positionals.length > 0 ? positionals : Object.keys(SCENARIOS);
    return { names, rounds: Number(values.rounds), out: values.out };
  } catch (error) {
    console.error(`${(error as Error).message}\n${USAGE}`);
    process.exit(2);
  }
}

async function run(name: string, scenario: Scenario, rounds: number): Promise<Result> {
  const samples: Result["samples"] = Object.fromEntries(
    scenario.stacks.map((stack) => [stack, []]),
  );
  for (let round = 1; round <= rounds; round++) {
    // Alternating, and each round in the other order, so that a drift of the machine hits all alike.
    for (const stack of round % 2 ? scenario.stacks : scenario.stacks.toReversed()) {
      const progress = (text: string): void =>
        console.error(`${name}, round ${round} of ${rounds}, ${stack}: ${text}`);
      progress("starting");
      samples[stack]?.push(await scenario.run(stack, progress));
    }
  }
  return judge(name, scenario, samples);
}

const { names, rounds, out } = readArguments();
const machine = { cpu: cpus()[0]?.model, cores: availableParallelism(), node: process.version };
const results: Result[] = [];
mkdirSync(out, { recursive: true });
for (const name of names) {
  const scenario = SCENARIOS[name] as Scenario;
  const result = await run(name, scenario, scenario.once ? 1 : rounds);
  results.push(result);
  console.log(`\n${describe(result)}\n`);
  writeFileSync(join(out, "results.json"), `${JSON.stringify({ machine, results }, null, 2)}\n`);
  writeFileSync(join(out, "chart.svg"), drawChart(results));
}
console.log(`Wrote results.json and chart.svg to ${out}.`);
