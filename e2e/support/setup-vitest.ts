import { findPostgres } from "../../cli/launcher/postgres.js";
import { findProgram, NGINX, REDIS } from "../../cli/launcher/programs.js";

/** Vitest's global set-up: a first download must not count against a test's time. */
export async function setup(): Promise<void> {
  await Promise.all([findProgram(REDIS), findProgram(NGINX), findPostgres()]);
}
