import { execFile } from "node:child_process";
import { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { Child } from "../launcher/child.js";
import type { Certificate } from "../launcher/credentials.js";
import { ROOT } from "../launcher/folders.js";
import { findProgram, NGINX } from "../launcher/programs.js";
import type { Config } from "../../server/kit/config/settings.js";
import { renderListen, type Ports } from "./listen.js";
import { renderProxies } from "./proxies.js";

/**
 * After a reload, old workers keep their WebSockets, so that a change of nodes drops nobody.
 * Past this many sets of them, the oldest set is ended; its clients reconnect and resume.
 */
export const MAX_OLD_GENERATIONS = 6;

/** While this file exists, nginx.conf ends keep-alive connections in good order. */
const RELOADING = "reloading";
/** Time for busy clients to make one more request, and so hear that their connection ends. */
const NOTICE_MS = 250;

const LOG_LINE = /^\S+ \S+ \[(\w+)\] (\d+)#\d+: (.*)$/;

export interface NginxOptions extends Ports {
  directory: string;
  config?: Pick<Config, "BASE_PATH" | "TRUST_PROXY">;
  certificate: Certificate;
  log: (line: string) => void;
}

/** An nginx that runs nginx/nginx.conf from a folder of its own. */
export class Nginx {
  readonly #options: NginxOptions;
  #child?: Child;
  /** The pids of the live workers, one set for each configuration, the current one last. */
  #generations: Set<number>[] = [];
  readonly #accepting = new Set<number>();

  constructor(options: NginxOptions, upstreams: string) {
    this.#options = options;
    const { directory, config, certificate } = options;
    mkdirSync(directory, { recursive: true });
    const template = readFileSync(join(ROOT, "nginx/nginx.conf"), "utf8");
    this.#write("nginx.conf", template.replaceAll("%BASE_PATH%", config?.BASE_PATH ?? ""));
    this.#write("cert.pem", certificate.cert);
    this.#write("key.pem", certificate.key);
    this.#write("proxies.conf", renderProxies(config?.TRUST_PROXY));
    this.#write("upstreams.conf", upstreams);
    this.#remove(RELOADING);
  }

  get child(): Child {
    if (!this.#child) throw new Error("nginx has not been started.");
    return this.#child;
  }

  async start(): Promise<void> {
    const { directory } = this.#options;
    // Under root, workers would become `nobody`, who cannot enter the folder for large bodies.
    const user = process.getuid?.() === 0 && process.platform === "linux" ? "user root;" : "";
    const paths = ["-p", directory, "-c", join(directory, "nginx.conf")];
    const program = await findProgram(NGINX);
    const { stderr: build } = await promisify(execFile)(program, ["-V"]);
    this.#write("listen.conf", renderListen(this.#options, build));
    const command = [program, ...paths, "-g", `daemon off; ${user}`];
    this.#generations = [];
    this.#accepting.clear();
    this.#child = new Child("nginx", command, {
      cwd: directory,
      onLine: (line) => this.#read(line),
    });
    await this.#child.line(() => this.#accepting.size > 0);
  }

  /** Resolves once every new connection is routed by `upstreams`. */
  async reload(upstreams: string): Promise<void> {
    this.#write("upstreams.conf", upstreams);
    if (!this.#child?.running) return;

    this.#write(RELOADING, "");
    try {
      await sleep(NOTICE_MS);
      await this.#replaceWorkers(this.#child);
    } finally {
      this.#remove(RELOADING);
    }

    this.#generations = this.#generations.filter((workers) => workers.size > 0);
    for (const workers of this.#generations.slice(0, -1 - MAX_OLD_GENERATIONS)) {
      for (const pid of workers) process.kill(pid, "SIGTERM");
      workers.clear();
    }
  }

  async stop(): Promise<void> {
    await this.#child?.stop();
  }

  async #replaceWorkers(child: Child): Promise<void> {
    const before = this.#generations.at(-1);
    const isRefusal = (line: string): boolean => LOG_LINE.exec(line)?.[1] === "emerg";
    const isDone = (): boolean =>
      this.#generations.at(-1) !== before &&
      ![...(before ?? [])].some((pid) => this.#accepting.has(pid));
    const outcome = child.line((line) => isRefusal(line) || isDone());
    child.signal("SIGHUP");
    if (isRefusal(await outcome)) throw new Error(await outcome);
  }

  #read(line: string): void {
    const [, level, author, text = ""] = LOG_LINE.exec(line) ?? [];
    if (level !== "notice") this.#options.log(line);

    const [, started] = /^start worker process (\d+)$/.exec(text) ?? [];
    const [, ended] = /^worker process (\d+) exited/.exec(text) ?? [];
    if (text === "start worker processes") this.#generations.push(new Set());
    if (text === "gracefully shutting down") this.#accepting.delete(Number(author));
    if (started) {
      this.#generations.at(-1)?.add(Number(started));
      this.#accepting.add(Number(started));
    }
    if (ended) {
      for (const workers of [this.#accepting, ...this.#generations]) workers.delete(Number(ended));
    }
  }

  #remove(name: string): void {
    rmSync(join(this.#options.directory, name), { force: true });
  }

  #write(name: string, content: string): void {
    const path = join(this.#options.directory, name);
    writeFileSync(`${path}.new`, content, { mode: 0o600 });
    renameSync(`${path}.new`, path);
  }
}
