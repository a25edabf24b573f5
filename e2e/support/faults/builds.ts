// Earlier releases, built from the repository's history, to run beside this checkout's nodes.

import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { ROOT } from "../../../cli/launcher/folders.js";

const SOURCES = ["package.json", "tsconfig.json", "tsconfig.build.json", "protocol", "server"];

const RELEASES = {
  1: { commit: "e42f5ab", paths: ["e2e/faults/rig/app.js", ":(exclude)*/testing/*"] },
  2: { commit: "5941818", paths: ["client/kit", "testing/faults/*app.js"] },
};

/** False in a shallow clone, a tarball or an ejected app. */
export function hasReleases(): boolean {
  const args = ["cat-file", "-e", `${RELEASES[1].commit}^{commit}`];
  return spawnSync("git", args, { cwd: ROOT }).status === 0;
}

/** Inside the checkout, so that its imports find the checkout's node_modules. */
export function folderOf(release: keyof typeof RELEASES): string {
  return join(ROOT, ".local/releases", String(release));
}

/** Returns its folder. */
export function buildRelease(release: keyof typeof RELEASES): string {
  const build = folderOf(release);
  if (existsSync(build)) return build;
  mkdirSync(dirname(build), { recursive: true });
  // It gets its name only when whole: a build can be interrupted, and test workers race.
  const draft = mkdtempSync(`${build}-`);
  try {
    const { commit, paths } = RELEASES[release];
    const archive = join(draft, "sources.tar");
    const wanted = [...SOURCES, ...paths, ":(exclude)*.test.ts*"];
    execFileSync("git", ["archive", "--output", archive, commit, ...wanted], { cwd: ROOT });
    execFileSync("tar", ["-xf", archive], { cwd: draft });
    rmSync(archive);
    const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
    const options = ["--project", "tsconfig.build.json", "--noCheck", "--declaration", "false"];
    execFileSync(process.execPath, [tsc, ...options], { cwd: draft, stdio: "inherit" });
    cpSync(join(draft, "server"), join(draft, "dist/server"), {
      recursive: true,
      filter: (path) => !path.endsWith(".ts"),
    });
    renameSync(draft, build);
  } catch (error) {
    if (!existsSync(build)) throw error;
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return build;
}
