import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Child } from "../../../cli/launcher/child.js";
import { freePort, LOOPBACK } from "../../../cli/launcher/ports.js";
import { findProgram, REDIS } from "../../../cli/launcher/programs.js";

/** Runs one Sentinel. `config` has its lines, at least `sentinel monitor <name> <ip> <port> <quorum>`. */
export async function startSentinel(config: string[]): Promise<{ port: number; child: Child }> {
  const port = await freePort();
  const cwd = mkdtempSync(join(tmpdir(), "sentinel-"));
  const file = join(cwd, "sentinel.conf");
  writeFileSync(file, [`bind ${LOOPBACK}`, `port ${port}`, ...config, ""].join("\n"));
  const child = new Child("Sentinel", [await findProgram(REDIS), file, "--sentinel"], { cwd });
  void child.exited.then(() => rmSync(cwd, { recursive: true, force: true }));
  await child.line((line) => line.includes("+monitor"));
  return { port, child };
}
