import { execFile } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { Child } from "./child.js";
import { CliError } from "./error.js";
import { findInstalled, findProgram, type Program } from "./programs.js";

const DEBIAN = "/usr/lib/postgresql";
const NOBODY = 65_534;

const POSTGRES: Program = {
  name: "postgres",
  setting: "POSTGRES_PATH",
  commands: ["postgres", ...debianVersions().map((version) => `${DEBIAN}/${version}/bin/postgres`)],
  packages: ["postgresql"],
  binary: `${DEBIAN.slice(1)}/*/bin/postgres`,
  install:
    process.platform === "darwin"
      ? "brew install postgresql"
      : "sudo apt install postgresql (or dnf install postgresql-server)",
};

// PostgreSQL refuses to run as root. As nobody, it must still reach folders that only root may enter.
const AS_NOBODY = [
  ...[
    "setpriv",
    `--reuid=${NOBODY}`,
    `--regid=${NOBODY}`,
    "--clear-groups",
    "--securebits=+no_setuid_fixup",
  ],
  ...["--inh-caps=+dac_override", "--ambient-caps=+dac_override"],
];

export function findPostgres(): Promise<string> {
  return findProgram(POSTGRES);
}

/** A PostgreSQL with no port and no password: only its owner can reach its socket. */
export class Postgres {
  readonly url: string;
  child!: Child;
  readonly #sockets = fs.mkdtempSync(join(tmpdir(), "postgres-"));
  readonly data: string;

  private constructor(
    private readonly program: string,
    dir: string | undefined,
    private readonly args: string[],
  ) {
    this.data = dir ?? join(this.#sockets, "data");
    this.url = `postgresql://app@localhost/postgres?host=${encodeURIComponent(this.#sockets)}`;
  }

  get socket(): string {
    return join(this.#sockets, ".s.PGSQL.5432");
  }

  /** Without `dir`, its data goes when it stops. `args` are more of the server's arguments. */
  static async start({
    dir,
    args = [],
  }: { dir?: string; args?: string[] } = {}): Promise<Postgres> {
    const postgres = new Postgres(await findPostgres(), dir, args);
    try {
      if (!fs.existsSync(postgres.data)) await postgres.#initialise(dir !== undefined);
      await postgres.restart();
    } catch (error) {
      await postgres.stop();
      throw error;
    }
    return postgres;
  }

  /** Stops it as in a crash if it runs, then starts it at the same URL. */
  async restart(): Promise<Child> {
    await this.child?.stop("SIGQUIT");
    const settings = [
      "-D",
      this.data,
      "-k",
      this.#sockets,
      "-c",
      "listen_addresses=",
      ...this.args,
    ];
    this.child = new Child("PostgreSQL", asOwner([this.program, ...settings]), {
      cwd: this.#sockets,
      env: environment(),
    });
    await this.child.line((line) => /ready to accept (read.only )?connections/.test(line));
    return this.child;
  }

  async stop(): Promise<void> {
    await this.child?.stop("SIGINT");
    fs.rmSync(this.#sockets, { recursive: true, force: true });
  }

  /** Under another name first, so that an interrupted run leaves nothing that looks complete. */
  async #initialise(isKept: boolean): Promise<void> {
    const draft = `${this.data}.new`;
    fs.rmSync(draft, { recursive: true, force: true });
    fs.mkdirSync(draft, { recursive: true });
    if (process.getuid?.() === 0) fs.chownSync(draft, NOBODY, NOBODY);
    const initdb = findInstalled(POSTGRES)
      ? join(dirname(fs.realpathSync(this.program)), "initdb")
      : this.program;
    const flags = [
      "-D",
      draft,
      "-U",
      "app",
      "--auth=trust",
      "--encoding=UTF8",
      "--locale=C",
      ...(isKept ? [] : ["--no-sync"]),
    ];
    const [command, ...args] = asOwner([initdb, ...flags]);
    const env = { ...environment(), SIBLING: "initdb" };
    await promisify(execFile)(command as string, args, { cwd: this.#sockets, env }).catch(
      (error: Error) => {
        throw new CliError(
          `PostgreSQL could not be set up. Set DATABASE_URL to use your own.\n${error.message}`,
        );
      },
    );
    fs.renameSync(draft, this.data);
  }
}

function asOwner(command: string[]): string[] {
  return process.getuid?.() === 0 ? [...AS_NOBODY, ...command] : command;
}

/** None of the user's PG* settings, which are meant for another server. */
function environment(): NodeJS.ProcessEnv {
  return { PATH: process.env.PATH, LC_ALL: "C" };
}

/** Debian keeps the server off PATH. The newest first. */
function debianVersions(): string[] {
  return fs.existsSync(DEBIAN) ? fs.readdirSync(DEBIAN).sort((a, b) => Number(b) - Number(a)) : [];
}
