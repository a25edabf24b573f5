// The kit is on no registry, so an app keeps its own copy, as a tarball in vendor/.

import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import spawn from "cross-spawn";
import { CliError } from "./launcher/error.js";
import { ROOT } from "./launcher/folders.js";
import { PACKAGE, readManifest } from "./launcher/project.js";
import { run } from "./launcher/run.js";

const VENDOR = "vendor";

interface Packed {
  name: string;
  version: string;
  filename: string;
  files: { path: string }[];
}

/** Packs the kit that `source` names to npm, or else this one, into `app`. Gives its path there. */
export function vendorKit(app: string, source?: string): string {
  const scratch = fs.mkdtempSync(join(tmpdir(), "pack-"));
  try {
    const { name, version, filename, files } = pack(
      source ?? copyOfThisKit(join(scratch, "kit")),
      scratch,
    );
    if (name !== PACKAGE) throw new CliError(`${source} is the package ${name}, not ${PACKAGE}.`);
    if (!files.some(({ path }) => path === "dist/cli/main.js")) {
      throw new CliError(
        `${source ?? ROOT} gave a kit that is not built. In a clone, run npm run build and then ` +
          "npm pack, and use that tarball.",
      );
    }
    const content = fs.readFileSync(join(scratch, filename));
    // npm takes a tarball with a name that it knows for the one in its cache.
    const path = `${VENDOR}/${PACKAGE}-${version}-${createHash("sha256").update(content).digest("hex").slice(0, 8)}.tgz`;
    fs.mkdirSync(join(app, VENDOR), { recursive: true });
    fs.writeFileSync(join(app, path), content);
    return path;
  } finally {
    fs.rmSync(scratch, { recursive: true, force: true });
  }
}

export async function install(app: string, ...packages: string[]): Promise<boolean> {
  const flags = ["--include=dev", "--no-audit", "--no-fund", "--loglevel=error"];
  const npm = ["npm", "install", ...flags, ...packages];
  const succeeds = async (command: string[]): Promise<boolean> =>
    (await run(command, { cwd: app }).catch((error: Error) => console.error(error.message))) === 0;
  const has = (file: string): boolean => fs.existsSync(join(app, file));
  if (!has("pnpm-lock.yaml")) return succeeds(npm);

  // npm cannot work in pnpm's node_modules, but the Dockerfile and the workflow read npm's lockfile.
  if (!(await succeeds(["pnpm", "add", ...packages]))) return false;
  if (has("package-lock.json") && !(await succeeds([...npm, "--package-lock-only"]))) {
    console.error("package-lock.json is out of date. Run npm install --package-lock-only.");
  }
  return true;
}

/** Moves an app to the kit in a clone, in a tarball or at a git URL. */
export async function upgrade(app: string, source: string): Promise<void> {
  const before = readManifest(app).dependencies[PACKAGE]?.replace(/^file:/, "");
  const path = vendorKit(app, source);
  if (path === before) return console.log("The app has that kit already.");
  if (!(await install(app, `./${path}`))) {
    fs.rmSync(join(app, path));
    throw new CliError("The new kit could not be installed, and the app keeps the old one.");
  }
  if (before?.startsWith(`${VENDOR}/${PACKAGE}-`)) fs.rmSync(join(app, before), { force: true });
  console.log(
    `The app now uses ${path}. Run npm test, then commit vendor/, package.json and the lockfile.`,
  );
}

/** Without its scripts: packing would run `prepare`, and an installed kit has nothing to build from. */
function copyOfThisKit(folder: string): string {
  const { scripts: _, ...manifest } = readManifest(ROOT);
  for (const path of [...(manifest.files ?? []), "LICENSE", "README.md"]) {
    fs.cpSync(join(ROOT, path), join(folder, path), { recursive: true });
  }
  fs.writeFileSync(join(folder, "package.json"), JSON.stringify(manifest, null, 2));
  return folder;
}

function pack(source: string, cwd: string): Packed {
  // npm 12 fetches from git or a URL only when told to, which naming such a source does.
  const allow = fs.existsSync(source) ? [] : ["--allow-git=all", "--allow-remote=all"];
  const { status, stdout, error } = spawn.sync(
    "npm",
    ["pack", source, "--json", "--loglevel=error", ...allow],
    { cwd, encoding: "utf8", stdio: ["ignore", "pipe", "inherit"] },
  );
  if (error) throw new CliError(`npm could not be run (${error.message}). Is it on your PATH?`);
  if (status !== 0) {
    throw new CliError(
      `npm could not pack ${source}. Give a clone's folder, a tarball or a git URL (git+https://…).`,
    );
  }
  // A clone's build may print first. Then comes a list, or from npm 12 on an object by name.
  const report = JSON.parse(stdout.slice(stdout.search(/^[[{]$/m))) as Record<string, Packed>;
  return Object.values(report)[0] as Packed;
}
