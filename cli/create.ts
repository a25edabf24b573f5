import * as fs from "node:fs";
import { basename, join, resolve } from "node:path";
import { CliError } from "./launcher/error.js";
import { ROOT } from "./launcher/folders.js";
import { PACKAGE, readManifest } from "./launcher/project.js";
import { install, vendorKit } from "./vendor.js";

/** Writes a small app that depends on the kit, and installs it. */
export async function create(given: string): Promise<void> {
  // npm runs a script in the clone's root, wherever it was asked.
  const folder = resolve(process.env.INIT_CWD ?? "", given);
  const starter = join(ROOT, "examples/starter");
  if (!fs.existsSync(starter)) throw new CliError("This copy of the kit has no examples/starter.");
  if (fs.existsSync(folder) && !isEmptyFolder(folder)) {
    throw new CliError(`${folder} is not an empty folder. Name a new one.`);
  }
  const name =
    basename(folder)
      .toLowerCase()
      .replace(/[^a-z0-9]+/g, "-")
      .replace(/^-|-$/g, "") || "app";

  const tarball = vendorKit(folder);
  fs.cpSync(starter, folder, { recursive: true });
  // npm leaves a .gitignore out of a package.
  fs.renameSync(join(folder, "gitignore"), join(folder, ".gitignore"));
  for (const file of ["README.md", "client/index.html"].map((path) => join(folder, path))) {
    fs.writeFileSync(file, fs.readFileSync(file, "utf8").replace("APP_NAME", name));
  }
  const kit = readManifest(ROOT);
  const versions: Record<string, string> = {
    ...kit.devDependencies,
    ...kit.dependencies,
    [PACKAGE]: `file:${tarball}`,
  };
  const manifest = { ...readManifest(folder), name };
  for (const list of [manifest.dependencies, manifest.devDependencies]) {
    for (const dependency of Object.keys(list)) list[dependency] = versions[dependency] as string;
  }
  fs.writeFileSync(join(folder, "package.json"), `${JSON.stringify(manifest, null, 2)}\n`);

  console.log(`Wrote ${folder}. Installing its dependencies`);
  if (!(await install(folder)))
    throw new CliError(`Installing failed. Run npm install in ${folder}.`);
  console.log(
    process.platform === "win32"
      ? `\nNext: follow the top of ${join(folder, "docker-compose.yml")}. npm run dev needs WSL.`
      : `\nNext: cd ${/^[\w./-]+$/.test(given) ? given : JSON.stringify(given)} && npm run dev`,
  );
}

/** A repository that was just made counts as empty. */
function isEmptyFolder(path: string): boolean {
  return fs.statSync(path).isDirectory() && fs.readdirSync(path).every((entry) => entry === ".git");
}
