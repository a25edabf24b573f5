// Runs commands as a user would: in a folder outside the checkout, with none of this run's settings.

import { execFileSync, spawn, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join, relative } from "node:path";
import { ROOT } from "../../cli/launcher/folders.js";
import { findProgram, NGINX, REDIS } from "../../cli/launcher/programs.js";
import { expect, test as base } from "../../testing/index.js";
import { findBrowser } from "../../cli/launcher/browser.js";

type Env = Record<string, string | undefined>;

const NOT_IN_A_CLONE =
  /^(examples\/[^/]+\/)?(\.git|\.env|\.local|node_modules|dist|test-results|playwright-report)$|^examples\/[^/]+\/package-lock/;

export const CLI = [process.execPath, join(ROOT, "dist/cli/main.js")];

/** The package that holds a release of Node for this machine. */
export function nodePackage(release: string): string {
  const { platform, arch } = process;
  return `node-${platform === "darwin" && arch === "arm64" ? "bin-" : ""}${platform}-${arch}@${release}`;
}

class Command {
  readonly process: ChildProcess;
  readonly exited: Promise<number | null>;
  stdout = "";
  /** stdout and stderr together. */
  output = "";

  constructor([program, ...args]: string[], cwd: string, env: Env) {
    this.process = spawn(program!, args, {
      cwd,
      env,
      detached: true,
      stdio: ["ignore", "pipe", "pipe"],
    });
    this.process.stdout!.on("data", (chunk) => (this.stdout += chunk));
    for (const stream of [this.process.stdout!, this.process.stderr!]) {
      stream.on("data", (chunk) => (this.output += chunk));
    }
    this.exited = once(this.process, "close").then(([code]) => code);
  }

  /** The URLs in the `Ready` line. */
  async ready(): Promise<{ https: string; http: string }> {
    const isOver = (): boolean => this.output.includes("Ready") || this.process.exitCode !== null;
    await expect.poll(isOver, { timeout: 0, intervals: [50] }).toBe(true);
    const [, https, http] = /Ready.*(https:\S+).*(http:\S+)/.exec(this.output) ?? [];
    if (!https || !http) throw new Error(`It did not become ready:\n${this.output}`);
    return { https, http };
  }

  async printed(text: string): Promise<void> {
    await expect.poll(() => this.output, { timeout: 60_000, intervals: [20] }).toContain(text);
  }

  /** To its whole group, as a terminal sends Ctrl-C. */
  signalGroup(signal: NodeJS.Signals): void {
    try {
      process.kill(-this.process.pid!, signal);
    } catch {
      // The group has already ended.
    }
  }
}

class Shell {
  readonly cwd: string;
  readonly env: Env;
  readonly commands: Command[] = [];

  constructor(cwd: string, env: Env) {
    this.cwd = cwd;
    this.env = env;
  }

  /** A second folder, which is not below the first, and goes with it. */
  get outside(): string {
    return `${this.cwd} outside`;
  }

  start(command: string[], env: Env = {}, cwd = this.cwd): Command {
    const started = new Command(command, cwd, { ...this.env, ...env });
    this.commands.push(started);
    return started;
  }

  /** Its stdout. Fails the test, with the output, unless it succeeds. */
  async run(command: string[], env?: Env, cwd?: string): Promise<string> {
    const started = this.start(command, env, cwd);
    expect(await started.exited, `${command.join(" ")}\n${started.output}`).toBe(0);
    return started.stdout.trim();
  }

  /** Its output. Fails the test unless it ends with code 1. */
  async refusal(command: string[], env?: Env, cwd?: string): Promise<string> {
    const started = this.start(command, env, cwd);
    expect(await started.exited, started.output).toBe(1);
    return started.output.trim();
  }

  /** Makes `folder` a git repository that holds this checkout's files. */
  async clone(folder = this.cwd): Promise<void> {
    cpSync(ROOT, folder, {
      recursive: true,
      filter: (path) => !NOT_IN_A_CLONE.test(relative(ROOT, path)),
    });
    const author = [
      "-c",
      "user.name=Test",
      "-c",
      "user.email=test@example.com",
      "-c",
      "commit.gpgsign=false",
    ];
    await this.run(["git", "init", "--quiet"], {}, folder);
    await this.run(["git", "add", "."], {}, folder);
    await this.run(
      ["git", ...author, "commit", "--quiet", "--no-verify", "-m", "Copy"],
      {},
      folder,
    );
  }

  /** Puts these packages' commands, such as another npm or Node, first on the PATH. */
  async useTools(...packages: string[]): Promise<void> {
    const tools = `${this.cwd} tools`;
    const cache = await this.run(["npm", "config", "get", "cache"]);
    mkdirSync(join(tools, "cache"), { recursive: true });
    writeFileSync(join(tools, "package.json"), '{ "allowScripts": { "pnpm": true } }');
    await this.run(["npm", "install", ...packages], {}, tools);
    // Downloads are shared, but what npx and pnpm install goes with the test.
    symlinkSync(join(cache, "_cacache"), join(tools, "cache/_cacache"));
    this.env.npm_config_cache = join(tools, "cache");
    this.env.XDG_DATA_HOME = join(tools, "data");
    this.env.PATH = `${join(tools, "node_modules/.bin")}${delimiter}${this.env.PATH}`;
  }

  /** Saves an install. Package by package, so that caches written beside them stay in the copy. */
  borrowDependencies(): void {
    mkdirSync(join(this.cwd, "node_modules"));
    for (const name of readdirSync(join(ROOT, "node_modules"))) {
      if (/^\.(?!bin|package-lock)/.test(name)) continue;
      const [from, to] = [ROOT, this.cwd].map((root) => join(root, "node_modules", name));
      if (name === ".package-lock.json") cpSync(from!, to!);
      else symlinkSync(from!, to!);
    }
  }
}

function processes(): { pid: number; parent: number }[] {
  const table = execFileSync("ps", ["-A", "-o", "pid=,ppid=,stat="], { encoding: "utf8" });
  return [...table.matchAll(/(\d+) +(\d+) +[^Z\s]/g)].map(([, pid, parent]) => ({
    pid: Number(pid),
    parent: Number(parent),
  }));
}

/** The pid, and every process below it. */
export function family(pid: number, all = processes()): number[] {
  return [
    pid,
    ...all.filter(({ parent }) => parent === pid).flatMap((child) => family(child.pid, all)),
  ];
}

export function stillRunning(pids: number[]): number[] {
  return processes().flatMap(({ pid }) => (pids.includes(pid) ? pid : []));
}

export const test = base.extend<{ shell: Shell }>({
  shell: async ({}, use, testInfo) => {
    const cwd = realpathSync(mkdtempSync(join(tmpdir(), "a path with spaces ")));
    const machine = Object.entries(process.env).filter(([name]) =>
      /^(HOME|TMPDIR|NODE_EXTRA_CA_CERTS|SSL_CERT_\w+|\w+_proxy|npm_config_(registry|cache|userconfig))$/i.test(
        name,
      ),
    );
    const shell = new Shell(cwd, {
      ...Object.fromEntries(machine),
      PATH: process.env.PATH?.split(delimiter)
        .filter((folder) => !folder.startsWith(ROOT))
        .join(delimiter),
      npm_config_prefer_offline: "true",
      npm_config_audit: "false",
      npm_config_update_notifier: "false",
      HTTP_PORT: "0",
      HTTPS_PORT: "0",
      NODES: "1",
      DRAIN_SECONDS: "0",
      REDIS_SERVER_PATH: await findProgram(REDIS),
      NGINX_PATH: await findProgram(NGINX),
      BROWSER_PATH: await findBrowser(),
    });
    await use(shell);
    for (const command of shell.commands) {
      if (testInfo.status !== testInfo.expectedStatus) console.log(command.output);
      command.signalGroup("SIGKILL");
      await command.exited;
    }
    for (const folder of [cwd, shell.outside, `${cwd} tools`])
      rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  },
});
