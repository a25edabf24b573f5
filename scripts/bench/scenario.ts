import type { CpuUse } from "./cpu.js";
import type { Stack } from "./rig.js";

export interface Sample {
  /** By name, with the unit in the name. */
  figures: Record<string, number>;
  cpu?: CpuUse;
}

export interface Target {
  figure: string;
  /** Judged as the kit's figure over this stack's in the same round. */
  of?: Stack;
  atLeast?: number;
  atMost?: number;
}

export interface Scenario {
  title: string;
  stacks: Stack[];
  targets: Target[];
  /** It takes minutes, so it is not repeated. */
  once?: true;
  run(stack: Stack, progress: (text: string) => void): Promise<Sample>;
}
