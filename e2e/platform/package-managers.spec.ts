import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { ROOT } from "../../cli/launcher/folders.js";
import { PACKAGE, readManifest } from "../../cli/launcher/project.js";
import { expect } from "../../testing/index.js";
import { CLI, nodePackage, test } from "../support/shell.js";

const SLOW = { tag: "@slow" };

function setVersion(folder, version) {
  writeFileSync(join(folder, "package.json"), JSON.stringify({ ...readManifest(folder), version }));
}

function lockedKit(app) {
  const { packages } = JSON.parse(readFileSync(join(app, "package-lock.json"), "utf8"));
  return packages[`node_modules/${PACKAGE}`];
}

function expectKit(app, version) {
  expect(readManifest(join(app, "node_modules", PACKAGE)).version).toBe(version);
  const resolved = `file:vendor/${readdirSync(join(app, "vendor"))}`;
  expect(lockedKit(app)).toMatchObject({ version, resolved });
}

async function expectItServes(shell, page, command, cwd, text) {
  const running = shell.start(command, {}, cwd);
  await page.goto((await running.ready()).http);
  await expect(page.getByText(text).first()).toBeVisible();
  running.signalGroup("SIGINT");
  await running.exited;
}

for (const major of [10, 11, 12]) {
  test(
    `npm ${major} creates and upgrades from a clone, a tarball and a git URL`,
    SLOW,
    async ({ shell, page }) => {
      test.setTimeout(1_200_000);
      await shell.useTools(`npm@${major}`, ...(major === 12 ? [nodePackage("24")] : []));
      expect(await shell.run(["npm", "--version"])).toMatch(new RegExp(`^${major}\\.`));
      await shell.clone();
      const app = join(shell.outside, "app");
      const tarball = join(shell.outside, `${PACKAGE}-8.0.0.tgz`);
      const gitUrl = `git+${pathToFileURL(shell.cwd)}`;
      const { version: committed } = readManifest(ROOT);

      await expectItServes(shell, page, ["npm", "start"], shell.cwd, "Sign in");
      await shell.run(["npm", "run", "create", "--", app]);
      setVersion(shell.cwd, "8.0.0");
      await shell.run(["npm", "pack", "--pack-destination", shell.outside]);
      setVersion(shell.cwd, "9.0.0");

      for (const [source, version] of [
        [shell.cwd, "9.0.0"],
        [tarball, "8.0.0"],
        [gitUrl, committed],
      ]) {
        await shell.run(["npx", "--no", PACKAGE, "upgrade", source], {}, app);
        expectKit(app, version);
      }
      await expectItServes(shell, page, ["npm", "start"], app, "No notes yet");

      const manual = readFileSync(join(ROOT, "docs/your-app.md"), "utf8");
      const [, flags] = /^npx (.*) <git URL or tarball> /m.exec(manual);
      for (const [source, version] of [
        [tarball, "8.0.0"],
        [gitUrl, committed],
      ]) {
        const npx = ["npx", "--yes", ...flags.split(" "), source];
        await shell.run([...npx, PACKAGE, "create", version], {}, shell.outside);
        expectKit(join(shell.outside, version), version);
      }
    },
  );
}

test("pnpm installs, runs, tests and upgrades a created app", SLOW, async ({ shell, page }) => {
  test.setTimeout(900_000);
  await shell.useTools("pnpm@12");
  const app = shell.outside;
  await shell.run([...CLI, "create", app]);
  await shell.run(["pnpm", "install"], {}, app);
  await expectItServes(shell, page, ["pnpm", "dev"], app, "No notes yet");
  expect(await shell.run(["pnpm", "test"], {}, app)).toMatch(/3 passed/);

  await shell.clone();
  shell.borrowDependencies();
  setVersion(shell.cwd, "9.0.0");
  await shell.run(["pnpm", "exec", PACKAGE, "upgrade", shell.cwd], {}, app);
  expectKit(app, "9.0.0");

  // As a colleague, or CI, would get it.
  rmSync(join(app, "node_modules"), { recursive: true });
  await shell.run(["pnpm", "install", "--frozen-lockfile"], {}, app);
  await expectItServes(shell, page, ["pnpm", "start"], app, "No notes yet");
  await shell.run(["npm", "ci"], {}, app);
  expectKit(app, "9.0.0");
});

test(
  "create starts npm through cmd.exe where Node says that it is on Windows",
  SLOW,
  async ({ shell }) => {
    // This is not Windows. It has the one trait that matters: only the command interpreter finds npm.
    const cmd = join(shell.cwd, "cmd");
    const unescape = `for last; do :; done; printf %s "$last" | sed 's/^"//; s/"$//; s/\\^//g'`;
    writeFileSync(cmd, `#!/bin/sh\nexport PATH="$REAL_PATH"\neval "$(${unescape})"`, {
      mode: 0o755,
    });
    const windows =
      'data:text/javascript,Object.defineProperty(process,"platform",{value:"win32"})';
    const env = {
      comspec: cmd,
      TEMP: shell.cwd,
      PATH: shell.cwd,
      REAL_PATH: shell.env.PATH,
      npm_config_package_lock_only: "true",
    };

    const output = await shell.run([CLI[0], "--import", windows, CLI[1], "create", "My App"], env);

    expect(lockedKit(join(shell.cwd, "My App")).resolved).toMatch(/^file:vendor/);
    expect(output).toMatch(/Next: .*docker-compose\.yml/);
  },
);

test("upgrade refuses a kit that is not built, and leaves the app alone", async ({ shell }) => {
  mkdirSync(shell.outside);
  writeFileSync(
    join(shell.outside, "package.json"),
    JSON.stringify({ name: PACKAGE, version: "9.0.0" }),
  );
  writeFileSync(
    join(shell.cwd, "package.json"),
    JSON.stringify({ [PACKAGE]: {}, dependencies: {} }),
  );

  expect(await shell.refusal([...CLI, "upgrade", shell.outside])).toMatch(
    /not built.*npm run build/,
  );
  expect(readdirSync(shell.cwd)).toEqual(["package.json"]);
});
