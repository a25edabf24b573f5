import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { withSecret } from "./launcher/credentials.js";
import { CliError } from "./launcher/error.js";
import { run } from "./launcher/run.js";
import { loadClusterSettings } from "./launcher/settings.js";
import { readEnvironment } from "../server/kit/config/environment.js";
import { askCluster } from "./status.js";

/** Runs a worker or a client beside the running cluster, whose Redis is on a port picked at its start. */
export async function runScript([file, ...args]: string[]): Promise<number> {
  if (!file) throw new CliError("Name a file: npm run script -- server/app/announce.ts");
  const path = resolve(process.env.INIT_CWD ?? "", file);
  if (!existsSync(path)) throw new CliError(`There is no file ${path}.`);
  const { redisEnv, databaseUrl, urls } = await askCluster("/status");
  const given = readEnvironment();
  const env = {
    ...withSecret(given, loadClusterSettings(given).STATE_DIR),
    KIT_URL: urls.find((url) => url.startsWith("http:")),
    ...redisEnv,
    ...(databaseUrl && { DATABASE_URL: databaseUrl }),
  };
  return run([process.execPath, "--import", "tsx", path, ...args], { env });
}
