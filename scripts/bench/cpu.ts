import { readdirSync, readFileSync } from "node:fs";

/** Linux counts a process's CPU time in hundredths of a second. */
const TICKS_PER_SECOND = 100;
const PAGE_BYTES = 4096;

type Stat = Record<"pid" | "parent" | "ticks" | "pages", number>;

type Groups = Record<"nodes" | "redis" | "nginx", number[]>;

/** How much of one core each part used, from 0 to 1 and beyond. */
export type CpuUse = Record<keyof Groups | "generator", number>;

/** CPU time of groups of processes, their children included, read from /proc. */
export class CpuMeter {
  readonly #start: CpuUse;
  readonly #startedAt = performance.now();

  constructor(private readonly groups: Groups) {
    this.#start = this.#read();
  }

  stop(): { seconds: number; cpu: CpuUse } {
    const seconds = (performance.now() - this.#startedAt) / 1000;
    const cpu = this.#read();
    for (const part of Object.keys(cpu) as (keyof CpuUse)[]) {
      cpu[part] = (cpu[part] - this.#start[part]) / seconds;
    }
    return { seconds, cpu };
  }

  #read(): CpuUse {
    const all = readStats();
    const sum = (pids: number[]): number =>
      familyOf(pids, all).reduce((total, { ticks }) => total + ticks / TICKS_PER_SECOND, 0);
    const { user, system } = process.cpuUsage();
    const { nodes, redis, nginx } = this.groups;
    return {
      nodes: sum(nodes),
      redis: sum(redis),
      nginx: sum(nginx),
      generator: (user + system) / 1e6,
    };
  }
}

/** Of these processes and their children. */
export function residentBytes(pids: number[]): number {
  return familyOf(pids, readStats()).reduce((total, { pages }) => total + pages * PAGE_BYTES, 0);
}

/** The most that it has ever had. */
export function peakResidentBytes(pid: number): number {
  return Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]) * 1024;
}

function familyOf(pids: number[], all: Stat[]): Stat[] {
  return all.filter(({ pid, parent }) => pids.includes(pid) || pids.includes(parent));
}

function readStats(): Stat[] {
  return readdirSync("/proc").flatMap((name) => (/^\d+$/.test(name) ? statOf(name) : []));
}

function statOf(pid: string): Stat[] {
  try {
    const text = readFileSync(`/proc/${pid}/stat`, "utf8");
    const fields = text
      .slice(text.lastIndexOf(")") + 2)
      .split(" ")
      .map(Number);
    // User and system time, of the process and of its children that have ended.
    const ticks = fields.slice(11, 15).reduce((a, b) => a + b);
    return [{ pid: Number(pid), parent: fields[1] as number, ticks, pages: fields[21] as number }];
  } catch {
    return []; // It ended meanwhile.
  }
}
