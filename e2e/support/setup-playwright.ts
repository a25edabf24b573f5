import { execFileSync } from "node:child_process";
import { ROOT } from "../../cli/launcher/folders.js";
import { findPostgres } from "../../cli/launcher/postgres.js";
import { findProgram, NGINX, REDIS, REDIS_CLI } from "../../cli/launcher/programs.js";
import { findBrowser } from "../../cli/launcher/browser.js";

/** Playwright's global set-up: the build and any first download, outside every test's time. */
export default async function setup(): Promise<void> {
  await findBrowser();
  if (process.env.BASE_URL) return;
  await Promise.all([
    findProgram(REDIS),
    findProgram(REDIS_CLI),
    findProgram(NGINX),
    findPostgres(),
  ]);
  execFileSync(process.execPath, ["scripts/bootstrap.js", "--build"], {
    cwd: ROOT,
    stdio: "inherit",
  });
}
