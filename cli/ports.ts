import { randomInt } from "node:crypto";
import { createServer } from "node:net";
import { CliError } from "./error.js";

export const LOOPBACK = "127.0.0.1";

const handedOut = new Set<number>();

/**
 * Picks a port below the range that outgoing connections use, so that it is still free when a
 * process comes back to it. Redis Cluster also needs room for a port 10,000 higher.
 */
export async function freePort(): Promise<number> {
  for (;;) {
    const port = randomInt(10_100, 22_000);
    if (handedOut.has(port)) continue;
    handedOut.add(port);
    const problem = await tryPort(port, LOOPBACK);
    if (!problem) return port;
    if (problem !== "EADDRINUSE") throw new CliError(`Cannot listen on ${LOOPBACK}: ${problem}.`);
  }
}

/** The port that a setting asks for, or a free one for 0. */
export async function claimPort(setting: string, port: number, host = LOOPBACK): Promise<number> {
  if (port === 0) return freePort();
  const problem = await tryPort(port, host);
  if (!problem) return port;
  const cause = problem === "EADDRINUSE" ? "is in use" : `cannot be opened (${problem})`;
  throw new CliError(`Port ${port} ${cause}. Set ${setting} to another, or to 0 for any free one.`);
}

function tryPort(port: number, host: string): Promise<string | undefined> {
  return new Promise((resolve) => {
    const server = createServer();
    server.once("error", (error: NodeJS.ErrnoException) => resolve(error.code));
    server.listen(port, host, () => server.close(() => resolve(undefined)));
  });
}
