// Every npm script starts here, in plain JavaScript, because a bare clone has no TypeScript yet.
//   node scripts/bootstrap.js [--build] [file.ts] [arguments]
// installs the dependencies if they are missing, builds if asked to, and runs the file.

import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));

function fail(message) {
  console.error(message);
  process.exit(1);
}

function readJson(path) {
  const file = join(root, path);
  return existsSync(file) ? JSON.parse(readFileSync(file, "utf8")) : undefined;
}

function isInstalled() {
  const { dependencies, devDependencies } = readJson("package.json");
  const locked = readJson("package-lock.json")?.packages ?? {};
  // npm writes this file last, so an interrupted install has none.
  if (!existsSync(join(root, "node_modules/.package-lock.json"))) return false;
  return Object.keys({ ...dependencies, ...devDependencies }).every((name) => {
    const found = readJson(`node_modules/${name}/package.json`);
    return found && found.version === (locked[`node_modules/${name}`] ?? found).version;
  });
}

function install() {
  console.error("Installing dependencies");
  const flags = "--no-save --include=dev --ignore-scripts --no-audit --no-fund";
  // npm's output goes to stderr, so that $(npm run -s token) holds the token alone.
  const { status } = spawnSync(`npm install ${flags}`, {
    cwd: root,
    stdio: ["ignore", 2, 2],
    shell: true, // On Windows npm is a batch file.
  });
  if (status !== 0) fail("The dependencies could not be installed. Run npm install to see why.");
}

const [major, minor] = process.versions.node.split(".").map(Number);
if (major < 20 || (major === 20 && minor < 19)) {
  fail(`This is Node ${process.versions.node}. Install Node 20.19 or later.`);
}

if (!isInstalled()) {
  // `npm ci --omit=dev` runs `prepare` too, and must not bring the build tools back.
  const { npm_lifecycle_event: script, npm_command: command, npm_package_resolved } = process.env;
  // npm sets the last when this folder is another project's dependency, as it is the examples'.
  const isPacked = command === "pack" || command === "publish" || Boolean(npm_package_resolved);
  const needsNoBuild = script === "prepare" && !isPacked;
  if (needsNoBuild && !readJson("node_modules/vite/package.json")) process.exit(0);
  install();
}

const { register } = await import("tsx/esm/api");
register();

const args = process.argv.slice(2);
if (args[0] === "--build") {
  args.shift();
  const { build } = await import("../cli/build.ts");
  await build().catch((error) => fail(error.message));
}
if (args.length > 0) {
  process.argv = [process.argv[0], resolve(args[0]), ...args.slice(1)];
  await import(pathToFileURL(process.argv[1]).href);
}
