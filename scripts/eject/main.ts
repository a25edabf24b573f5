// npm run eject -- <name>: puts a small app in the example's place. Nothing is deleted: what leaves
// the project is moved to a folder that git ignores.

import * as fs from "node:fs";
import { dirname, join, relative } from "node:path";
import spawn from "cross-spawn";
import { CliError, exitWith } from "../../cli/launcher/error.js";
import { makePrivateFolder, ROOT } from "../../cli/launcher/folders.js";
import { usedPackages } from "./dependencies.js";
import { copyStarter } from "./starter.js";

/** The example, and what tests, measures or publishes the kit by means of it. */
const LEAVING = [
  "protocol/app",
  "server/app",
  "client/app",
  "e2e/stories",
  "e2e/platform",
  "e2e/faults/deploy.spec.ts",
  "scripts/bench",
  "scripts/docs",
  "scripts/eject",
  "examples",
  "README.md",
];
/** A part of a file that stays, from one marking comment to the other. */
const EXAMPLE_ONLY = /^.*example:start[^]*?example:end.*\n+/gm;
const PACKAGE_ONLY = /^.*package:start[^]*?package:end.*\n/gm;
const LEAVING_SCRIPTS = ["create", "eject", "bench", "docs", "prepare"];
const PUBLISHING_FIELDS = [
  "description",
  "license",
  "bin",
  "exports",
  "typesVersions",
  "files",
  "peerDependencies",
  "peerDependenciesMeta",
];

type Manifest = Record<string, unknown> &
  Record<"scripts" | "dependencies" | "devDependencies", Record<string, string>>;

function eject(args: string[]): void {
  const [name] = args;
  if (!name || args.length > 1 || !/^[a-z0-9][a-z0-9._-]{0,63}$/.test(name)) {
    throw new CliError(
      "Name your app in lower-case letters, digits and dashes: npm run eject -- my-app",
    );
  }
  process.chdir(ROOT);

  const attic = fs.mkdtempSync(join(makePrivateFolder(".local"), "example-"));
  for (const path of LEAVING.filter((path) => fs.existsSync(path))) {
    fs.mkdirSync(dirname(join(attic, path)), { recursive: true });
    fs.renameSync(path, join(attic, path));
  }
  copyStarter(join(attic, "examples/starter"));

  if (fs.existsSync("LICENSE")) fs.renameSync("LICENSE", "LICENSE.kit");
  const [manual = ""] = /^## Manual\n(\n(\|.*\n)+)+/m.exec(read(join(attic, "README.md"))) ?? [];
  edit(
    "README.md",
    (text) => `${text.replace("APP_NAME", name).replace(PACKAGE_ONLY, "").trimEnd()}\n\n${manual}`,
  );
  edit("client/index.html", (text) => text.replace(/<title>.*<\/title>/, `<title>${name}</title>`));
  const pages = fs.readdirSync("docs").filter((page) => page.endsWith(".md"));
  for (const path of ["docker-compose.yml", ...pages.map((page) => `docs/${page}`)]) {
    edit(path, (text) => `${text.replace(EXAMPLE_ONLY, "").trimEnd()}\n`);
  }
  edit(
    "package.json",
    (text) => `${JSON.stringify(ownManifest(JSON.parse(text), name), null, 2)}\n`,
  );

  const lock = [
    "install",
    "--package-lock-only",
    "--prefer-offline",
    "--ignore-scripts",
    "--no-audit",
    "--no-fund",
  ];
  if (spawn.sync("npm", lock, { stdio: ["ignore", "ignore", "inherit"] }).status !== 0) {
    console.error("package-lock.json is out of date. Run npm install.");
  }
  console.log(`This is now ${name}. The example is in ${relative(ROOT, attic)}. Next: npm run dev`);
}

function ownManifest(manifest: Manifest, name: string): object {
  const used = usedPackages(ROOT);
  return {
    ...pick(manifest, (field) => !PUBLISHING_FIELDS.includes(field)),
    name,
    private: true,
    scripts: {
      ...pick(manifest.scripts, (script) => !LEAVING_SCRIPTS.includes(script)),
      test: "node scripts/bootstrap.js cli/main.ts test e2e/stories",
      "test:kit": manifest.scripts.test,
    },
    dependencies: pick(manifest.dependencies, (dependency) => used.has(dependency)),
    devDependencies: pick(manifest.devDependencies, (dependency) => used.has(dependency)),
  };
}

function pick(record: object, keep: (key: string) => boolean): object {
  return Object.fromEntries(Object.entries(record).filter(([key]) => keep(key)));
}

function read(path: string): string {
  return fs.existsSync(path) ? fs.readFileSync(path, "utf8") : "";
}

function edit(path: string, change: (text: string) => string): void {
  if (fs.existsSync(path)) fs.writeFileSync(path, change(read(path)));
}

try {
  eject(process.argv.slice(2));
} catch (error) {
  exitWith(error);
}
