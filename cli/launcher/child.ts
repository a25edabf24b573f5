import { spawn, type ChildProcess } from "node:child_process";
import { EventEmitter } from "node:events";
import { createInterface } from "node:readline";
import type { Readable } from "node:stream";
import { CliError } from "./error.js";

const KEPT_LINES = 2000;
const START_MS = 60_000;
const STOP_MS = 30_000;

// The program takes the shell's place, and so its pid. A subshell stays behind, reading a pipe
// that closes when this process ends, even by kill -9, and then ends the program's whole group.
const TETHER = '(read _ <&3; kill -s KILL 0) >/dev/null 2>&1 & exec "$@" 3<&-';

export interface ChildOptions {
  env?: NodeJS.ProcessEnv;
  cwd?: string;
  onLine?: (line: string) => void;
}

/** A server process that cannot outlive this one. */
export class Child {
  readonly name: string;
  readonly pid: number;
  /** The newest lines of its output. */
  readonly lines: string[] = [];
  /** Its exit code, or null if a signal ended it. */
  readonly exited: Promise<number | null>;
  readonly #process: ChildProcess;
  readonly #output = new EventEmitter<{ line: [string] }>();

  constructor(name: string, command: string[], { env, cwd, onLine }: ChildOptions = {}) {
    this.name = name;
    // A group of its own keeps Ctrl-C from it, so that its owner chooses the order of stopping.
    const child = spawn("/bin/sh", ["-c", TETHER, name, ...command], {
      env,
      cwd,
      detached: true,
      stdio: ["ignore", "pipe", "pipe", "pipe"],
    });
    if (child.pid === undefined) throw new CliError(`${name} could not be started with /bin/sh.`);
    this.#process = child;
    this.pid = child.pid;
    child.once("exit", () => child.stdio[3]?.destroy());
    this.exited = new Promise((resolve) => child.once("close", resolve));
    for (const input of [child.stdout, child.stderr] as Readable[]) {
      createInterface({ input }).on("line", (line) => {
        if (this.lines.push(line) > KEPT_LINES) this.lines.shift();
        onLine?.(line);
        this.#output.emit("line", line);
      });
    }
  }

  get running(): boolean {
    return this.#process.exitCode === null && this.#process.signalCode === null;
  }

  /** Waits for a line from now on. If the process ends first, the error holds its last words. */
  async line(matches: (line: string) => boolean): Promise<string> {
    const timeout = AbortSignal.timeout(START_MS);
    return new Promise((resolve, reject) => {
      const fail = (what: string): void => reject(this.failure(what));
      const listen = (line: string): void => {
        if (!matches(line)) return;
        this.#output.off("line", listen);
        resolve(line);
      };
      this.#output.on("line", listen);
      timeout.addEventListener("abort", () => fail(`was not ready in ${START_MS / 1000} s`));
      void this.exited.then(() => fail("stopped"));
    });
  }

  failure(what: string): CliError {
    return new CliError([`${this.name} ${what}:`, ...this.lines.slice(-15)].join("\n  "));
  }

  signal(signal: NodeJS.Signals): void {
    this.#process.kill(signal);
  }

  /** Sends the signal and waits for the end, which it forces after `patienceMs`. */
  async stop(signal: NodeJS.Signals = "SIGTERM", patienceMs = STOP_MS): Promise<void> {
    this.signal(signal);
    this.signal("SIGCONT");
    const timer = setTimeout(() => this.signal("SIGKILL"), patienceMs);
    await this.exited;
    clearTimeout(timer);
  }
}
