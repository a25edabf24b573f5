import {
  cpSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { basename, join } from "node:path";
import { ROOT } from "../../cli/launcher/folders.js";
import { PACKAGE, readManifest } from "../../cli/launcher/project.js";
import { expect } from "../../testing/index.js";
import { nodePackage, test } from "../support/shell.js";

const EXAMPLES = join(ROOT, "examples");
/** What running an example in place leaves there. */
const LEFT_BEHIND = /^(node_modules|dist|\.local|\.env|test-results|package-lock\.json)$/;

for (const entry of readdirSync(EXAMPLES, { withFileTypes: true })) {
  // create.spec.ts runs the starter.
  if (!entry.isDirectory() || entry.name === "starter") continue;

  test(`examples/${entry.name} passes its own tests`, async ({ shell }) => {
    test.setTimeout(240_000);
    cpSync(join(EXAMPLES, entry.name), shell.cwd, {
      recursive: true,
      filter: (path) => !LEFT_BEHIND.test(basename(path)),
    });
    shell.borrowDependencies();
    symlinkSync(ROOT, join(shell.cwd, "node_modules", PACKAGE));
    // node_modules/.bin is the checkout's own, so the kit's command goes elsewhere.
    mkdirSync(shell.outside);
    symlinkSync(join(ROOT, "dist/cli/main.js"), join(shell.outside, PACKAGE));

    const PATH = `${shell.outside}:${shell.env.PATH}`;
    expect(await shell.run(["npm", "test"], { PATH })).toMatch(/\d+ passed/);
  });

  test(
    `examples/${entry.name} runs from a bare clone by its README, and can leave it`,
    { tag: "@slow" },
    async ({ shell, page }) => {
      test.setTimeout(900_000);
      // One with the newest npm, and the rest with this machine's.
      if (entry.name === "assistant") await shell.useTools("npm@12", nodePackage("24"));
      await shell.clone();
      const folder = join(shell.cwd, "examples", entry.name);
      const readme = readFileSync(join(folder, "README.md"), "utf8");
      const [install, start, dev, tests] = /```sh\n([^]*?)```/.exec(readme)[1].split("\n");
      const expectItStarts = async (command, cwd) => {
        const running = shell.start(["sh", "-c", command], {}, cwd);
        await page.goto((await running.ready()).http);
        await expect(page.getByRole("textbox").first()).toBeVisible();
        running.signalGroup("SIGINT");
        await running.exited;
      };

      await shell.run(["sh", "-c", install], {}, folder);
      await expectItStarts(start, folder);
      await expectItStarts(dev, folder);
      expect(await shell.run(["sh", "-c", tests], {}, folder)).toMatch(/\d+ passed/);

      const [, leave] = /## Take it with you[^]*?```sh\n([^]*?)```/.exec(readme);
      await shell.run(["sh", "-c", leave], {}, folder);
      renameSync(folder, shell.outside);
      rmSync(join(shell.cwd, "dist"), { recursive: true });
      await shell.run(["npm", "ci"], {}, shell.outside);
      await expectItStarts(start, shell.outside);
    },
  );
}

test("a bare clone gets its build tools when an example installs it, but not when it installs itself", async ({
  shell,
}) => {
  const write = (path, manifest) => writeFileSync(join(shell.cwd, path), JSON.stringify(manifest));
  const { scripts } = readManifest(ROOT);
  // Its one tool is a folder, so that nothing is downloaded. Loading it ends the build.
  for (const folder of ["scripts", "tsx", "example"]) mkdirSync(join(shell.cwd, folder));
  write("tsx/package.json", {
    name: "tsx",
    version: "1.0.0",
    exports: { "./esm/api": "./api.cjs" },
  });
  writeFileSync(
    join(shell.cwd, "tsx/api.cjs"),
    'exports.register = () => { require("fs").writeFileSync("built", ""); process.exit(); };',
  );
  write("package.json", {
    name: PACKAGE,
    version: "1.0.0",
    type: "module",
    scripts,
    devDependencies: { tsx: "file:tsx" },
  });
  cpSync(join(ROOT, "scripts/bootstrap.js"), join(shell.cwd, "scripts/bootstrap.js"));
  write("example/package.json", { dependencies: { [PACKAGE]: "file:.." } });
  cpSync(join(EXAMPLES, "board/.npmrc"), join(shell.cwd, "example/.npmrc"));

  await shell.run(["npm", "install", "--omit=dev"]);
  expect(readdirSync(shell.cwd)).not.toContain("built");
  await shell.run(["npm", "install"], {}, join(shell.cwd, "example"));
  expect(readdirSync(shell.cwd)).toContain("built");
});
