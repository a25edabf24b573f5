import { findBrowser } from "./launcher/browser.js";
import { findPostgres } from "./launcher/postgres.js";
import { findProgram, NGINX, REDIS } from "./launcher/programs.js";
import { PROJECT, toolCommand, wantsPostgres } from "./launcher/project.js";
import { run } from "./launcher/run.js";
import { build } from "./build.js";

/** Runs the app's Playwright tests. The build and any first download are outside every test's time. */
export async function runTests(args: string[]): Promise<number> {
  const playwright = toolCommand("@playwright/test", "cli.js");
  const forCluster = process.env.BASE_URL
    ? []
    : [
        build({ check: true }),
        findProgram(REDIS),
        findProgram(NGINX),
        wantsPostgres() && findPostgres(),
      ];
  await Promise.all([findBrowser(), ...forCluster]);
  return run([...playwright, "test", ...args], { cwd: PROJECT });
}
