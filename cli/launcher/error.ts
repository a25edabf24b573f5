import { ConfigError } from "../../server/kit/config/environment.js";

/** A problem that the user can mend. Its message is printed as it is, with no stack. */
export class CliError extends Error {
  override readonly name = "CliError";
}

export function exitWith(error: unknown): never {
  console.error(error instanceof CliError || error instanceof ConfigError ? error.message : error);
  process.exit(1);
}
