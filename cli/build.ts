import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, relative, sep } from "node:path";
import { CliError } from "./launcher/error.js";
import { APP, PROJECT, toolCommand } from "./launcher/project.js";
import { run } from "./launcher/run.js";

/** An app that depends on the kit has only the first three. */
export const SOURCES = ["protocol", "server", "client", "cli", "testing"];
const CONFIGS = ["package-lock.json", "tsconfig.json", "tsconfig.build.json"];
const DIST = join(PROJECT, "dist");
const STAMP = ".sources";
const KIT = join("server", "kit", sep);

/**
 * Compiles the server and bundles the page into dist/, unless no source has changed.
 * Only with `check` does it always run, and stop at a type error.
 */
export async function build({ check = false } = {}): Promise<void> {
  const sources = SOURCES.filter((folder) => fs.existsSync(join(PROJECT, folder))).flatMap(
    (folder) => filesIn(folder, PROJECT),
  );
  const stamp = fingerprint([...sources, ...CONFIGS]);
  if (!check && read(join(DIST, STAMP))?.toString() === stamp) return;

  console.error("Building");
  const [tsc, vite] = [toolCommand("typescript", "bin/tsc"), toolCommand("vite", "bin/vite.js")];
  const options = {
    cwd: PROJECT,
    env: { ...process.env, NODE_ENV: "production" },
    stdio: ["ignore" as const, 2, 2],
  };
  const staging = fs.mkdtempSync(join(tmpdir(), "build-"));
  try {
    const compile = ["-p", APP ? "tsconfig.json" : "tsconfig.build.json", "--outDir", staging];
    const bundle = ["build", "client", "--logLevel", "warn", "--outDir", join(staging, "public")];
    const results = await Promise.all([
      run([...tsc, ...compile, ...(check ? [] : ["--noCheck"])], options),
      run([...vite, ...bundle, "--emptyOutDir"], options),
    ]);
    if (results.some((code) => code !== 0))
      throw new CliError("The build failed. The errors are above.");
    const scripts = sources.filter((file) => /\.(lua|sql)$/.test(file));
    for (const script of scripts) fs.cpSync(join(PROJECT, script), join(staging, script));
    if (!APP) {
      embed(scripts, staging);
      // The path that Dockerfiles run, those of apps that were created earlier too.
      fs.mkdirSync(join(staging, "balancer"));
      fs.writeFileSync(join(staging, "balancer/main.js"), 'import "../cli/balancer/main.js";\n');
    }
    install(staging);
    if (sources.includes("cli/main.ts")) fs.chmodSync(join(DIST, "cli/main.js"), 0o755);
    fs.writeFileSync(join(DIST, STAMP), stamp);
  } finally {
    fs.rmSync(staging, { recursive: true, force: true });
  }
}

/** Replaces the module that reads the kit's scripts from disk, so that they survive bundling. */
function embed(scripts: string[], staging: string): void {
  const texts = scripts
    .filter((file) => file.startsWith(KIT))
    .map((file) => [
      file.slice(KIT.length).replaceAll(sep, "/"),
      fs.readFileSync(join(PROJECT, file), "utf8"),
    ]);
  const module = `// Written by cli/build.ts from the .lua and .sql files of server/kit.
const TEXTS = ${JSON.stringify(Object.fromEntries(texts), null, 2)};

export function sourceText(path) {
  if (Object.hasOwn(TEXTS, path)) return TEXTS[path];
  throw new Error(\`The build has no .lua or .sql file at server/kit/\${path}.\`);
}
`;
  fs.writeFileSync(join(staging, KIT, "config/source-text.js"), module);
}

/** File by file, because a running cluster serves from dist/ and must never find it empty. */
function install(staging: string): void {
  const built = new Set(filesIn(".", staging));
  for (const file of built) {
    const target = join(DIST, file);
    const content = fs.readFileSync(join(staging, file));
    if (read(target)?.equals(content)) continue;
    fs.mkdirSync(dirname(target), { recursive: true });
    fs.writeFileSync(`${target}.new`, content);
    fs.renameSync(`${target}.new`, target);
  }
  for (const file of filesIn(".", DIST)) {
    if (!built.has(file)) fs.rmSync(join(DIST, file), { force: true });
  }
}

function filesIn(folder: string, base: string): string[] {
  return fs
    .readdirSync(join(base, folder), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && !/\.test\.tsx?$/.test(entry.name))
    .map((entry) => relative(base, join(entry.parentPath, entry.name)))
    .sort();
}

function fingerprint(files: string[]): string {
  const hash = createHash("sha256");
  for (const file of files) hash.update(file).update(read(join(PROJECT, file)) ?? "");
  return hash.digest("hex");
}

function read(path: string): Buffer | undefined {
  return fs.existsSync(path) ? fs.readFileSync(path) : undefined;
}
