import { availableParallelism } from "node:os";
import type { Stack } from "./rig.js";
import type { Sample, Scenario, Target } from "./scenario.js";

interface Spread {
  median: number;
  min: number;
  max: number;
}

export interface Result {
  name: string;
  title: string;
  /** One sample for each round. */
  samples: Partial<Record<Stack, Sample[]>>;
  verdicts: (Target & Spread & { met: boolean })[];
}

export function spreadOf(values: number[]): Spread {
  const sorted = values.toSorted((a, b) => a - b);
  const at = (index: number): number => sorted[index] ?? NaN;
  const middle = (sorted.length - 1) / 2;
  return {
    median: (at(Math.floor(middle)) + at(Math.ceil(middle))) / 2,
    min: at(0),
    max: at(sorted.length - 1),
  };
}

export function judge(
  name: string,
  { title, targets }: Scenario,
  samples: Result["samples"],
): Result {
  const verdicts = targets.map((target) => {
    const valueOf = (sample?: Sample): number => sample?.figures[target.figure] ?? NaN;
    const spread = spreadOf(
      (samples.kit ?? []).map(
        (kit, round) => valueOf(kit) / (target.of ? valueOf(samples[target.of]?.[round]) : 1),
      ),
    );
    // A count of faults must be zero in every round, not in the middle one.
    const value = target.atMost === 0 ? spread.max : spread.median;
    return {
      ...target,
      ...spread,
      met: value >= (target.atLeast ?? -Infinity) && value <= (target.atMost ?? Infinity),
    };
  });
  return { name, title, samples, verdicts };
}

export function describe({ title, samples, verdicts }: Result): string {
  const lines = [title];
  for (const [stack, rounds] of Object.entries(samples)) {
    for (const figure of Object.keys(rounds[0]?.figures ?? {})) {
      lines.push(
        `  ${stack.padEnd(9)}${figure}: ${show(spreadOf(rounds.map(({ figures }) => figures[figure] ?? NaN)))}`,
      );
    }
    if (rounds[0]?.cpu) lines.push(`  ${stack.padEnd(9)}${describeCpu(rounds)}`);
  }
  for (const verdict of verdicts) {
    const bound =
      verdict.atLeast === undefined ? `at most ${verdict.atMost}` : `at least ${verdict.atLeast}`;
    const figure = verdict.of ? `${verdict.figure}, kit / ${verdict.of}` : verdict.figure;
    lines.push(
      `  ${verdict.met ? "met   " : "MISSED"} ${figure}: ${show(verdict)}; target ${bound}`,
    );
  }
  return lines.join("\n");
}

function describeCpu(rounds: Sample[]): string {
  const parts = (["nodes", "redis", "nginx", "generator"] as const).map((part) => ({
    part,
    use: spreadOf(rounds.map(({ cpu }) => cpu?.[part] ?? NaN)).median,
  }));
  const total = parts.reduce((sum, { use }) => sum + use, 0);
  const text = parts
    .filter(({ use }) => use > 0)
    .map(({ part, use }) => `${part} ${Math.round(use * 100)}%`);
  if ((parts.at(-1)?.use ?? 0) > 0.85) text.push("THE LOAD GENERATOR IS THE BOTTLENECK");
  else if (total > availableParallelism() * 0.85) text.push("THE MACHINE IS FULL");
  return `CPU, of one core: ${text.join(", ")}`;
}

export function format(value: number): string {
  return value.toLocaleString("en", { maximumSignificantDigits: 3 });
}

function show({ median, min, max }: Spread): string {
  return min === max ? format(median) : `${format(median)} (${format(min)} to ${format(max)})`;
}
