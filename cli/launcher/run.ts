import type { SpawnOptions } from "node:child_process";
import { once } from "node:events";
// On Windows npm is a batch file, which Node's own spawn cannot start.
import spawn from "cross-spawn";

/** Runs a command to its end on this terminal, and gives its exit code. */
export async function run(
  [program, ...args]: string[],
  options: SpawnOptions = {},
): Promise<number> {
  const child = spawn(program as string, args, { stdio: "inherit", ...options });
  const stop = (): void => void child.kill();
  process.on("SIGTERM", stop);
  const [code] = (await once(child, "exit").finally(() => process.off("SIGTERM", stop))) as [
    number | null,
  ];
  return code ?? 1;
}
