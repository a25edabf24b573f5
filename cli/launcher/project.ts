import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { CliError } from "./error.js";
import { ROOT } from "./folders.js";

export const PACKAGE = "socketio-cluster-kit";

export interface Manifest {
  name: string;
  version: string;
  scripts: Record<string, string>;
  dependencies: Record<string, string>;
  devDependencies: Record<string, string>;
  files?: string[];
  /** Marks an app that the kit's commands run. */
  [PACKAGE]?: { postgres?: boolean };
}

export function readManifest(folder: string): Manifest {
  return JSON.parse(readFileSync(join(folder, "package.json"), "utf8")) as Manifest;
}

function findApp(folder: string): string | undefined {
  if (!existsSync(join(folder, "package.json"))) {
    return dirname(folder) === folder ? undefined : findApp(dirname(folder));
  }
  try {
    return readManifest(folder)[PACKAGE] && folder;
  } catch {
    return undefined; // Some other project's, and none of our business.
  }
}

/** The app that the command was given in, if it depends on the kit as `create` makes it. */
export const APP = findApp(process.cwd());

/** Whose code is built and run: that app's, or else the code beside the kit. */
export const PROJECT = APP ?? ROOT;

/** Whether the app wants a PostgreSQL started for it, if it is given no DATABASE_URL. */
export function wantsPostgres(): boolean {
  return readManifest(PROJECT)[PACKAGE]?.postgres === true;
}

/** Refuses a command that needs source code, where there is only the installed package. */
export function requireSources(command: string): void {
  if (existsSync(join(PROJECT, "server/main.ts"))) return;
  throw new CliError(`${command} needs an app. Make one with: npx ${PACKAGE} create my-app`);
}

/** The command that runs a file of one of the project's development tools. */
export function toolCommand(tool: string, file: string): string[] {
  try {
    const manifest = createRequire(join(PROJECT, "package.json")).resolve(`${tool}/package.json`);
    return [process.execPath, join(dirname(manifest), file)];
  } catch {
    throw new CliError(`${tool} is not installed. Run npm install.`);
  }
}
