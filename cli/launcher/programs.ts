import { accessSync, constants, statSync } from "node:fs";
import { delimiter, join, resolve } from "node:path";
import { readEnvironment } from "../../server/kit/config/environment.js";
import { CliError } from "./error.js";
import { makePrivateFolder } from "./folders.js";
import { unpack, type DebianProgram } from "./unpack.js";

export interface Program extends DebianProgram {
  /** The setting that gives its path. */
  setting: string;
  /** Its names on PATH, the preferred first. */
  commands: string[];
  /** What to run where it cannot be unpacked. */
  install: string;
}

function installCommand(homebrew: string, linux: string): string {
  return process.platform === "darwin" ? `brew install ${homebrew}` : linux;
}

export const REDIS: Program = {
  name: "redis-server",
  setting: "REDIS_SERVER_PATH",
  commands: ["redis-server", "valkey-server"],
  packages: ["redis-server", "redis-tools"],
  binary: "usr/bin/redis-server",
  install: installCommand("redis", "sudo apt install redis-server (or dnf install redis)"),
};

export const REDIS_CLI: Program = {
  name: "redis-cli",
  setting: "REDIS_CLI_PATH",
  commands: ["redis-cli", "valkey-cli"],
  packages: ["redis-tools"],
  binary: "usr/bin/redis-cli",
  install: installCommand("redis", "sudo apt install redis-tools (or dnf install redis)"),
};

export const NGINX: Program = {
  name: "nginx",
  setting: "NGINX_PATH",
  commands: ["nginx"],
  packages: ["nginx"],
  binary: "usr/sbin/nginx",
  install: installCommand("nginx", "sudo apt install nginx (or dnf install nginx)"),
};

/** The program's path: from its setting, from PATH, or unpacked into `.local/tools`. */
export async function findProgram(program: Program): Promise<string> {
  const installed = findInstalled(program);
  if (installed) return installed;

  const tools = join(makePrivateFolder(resolve(".local")), "tools");
  const launcher = join(tools, program.name, program.name);
  if (isExecutable(launcher)) return launcher;

  const advice = `Install it with: ${program.install}. Or set ${program.setting}, or use docker compose up.`;
  if (!onPath(["apt-get"])) throw new CliError(`${program.name} was not found. ${advice}`);
  console.error(`Unpacking ${program.name} into .local/tools (once; nothing is installed)`);
  try {
    await unpack(program, join(tools, program.name));
  } catch (error) {
    throw new CliError(
      `${program.name} could not be unpacked: ${(error as Error).message}\n${advice}`,
    );
  }
  return launcher;
}

export function findInstalled({ setting, commands }: Program): string | undefined {
  const given = readEnvironment()[setting];
  if (!given) return onPath(commands);
  if (isExecutable(given)) return resolve(given);
  throw new CliError(`${setting} is ${JSON.stringify(given)}, which is not a program's path.`);
}

function onPath(commands: string[]): string | undefined {
  // An ordinary user's PATH often lacks sbin, where nginx lives.
  const folders = [...(process.env.PATH ?? "").split(delimiter), "/usr/local/sbin", "/usr/sbin"];
  return commands
    .flatMap((command) => folders.filter(Boolean).map((folder) => resolve(folder, command)))
    .find(isExecutable);
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
