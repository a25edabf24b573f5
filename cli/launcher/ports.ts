import { randomInt } from "node:crypto";
import { createSocket } from "node:dgram";
import { createServer } from "node:net";
import { CliError } from "./error.js";

export const LOOPBACK = "127.0.0.1";

/**
 * Picks a port below the range that outgoing connections use, so that it is still free when a
 * process comes back to it. Redis Cluster also takes the port 10,000 higher, which is never picked.
 */
export async function freePort(): Promise<number> {
  for (;;) {
    const port = randomInt(10_100, 20_000);
    const problem = (await reserve(port)) ?? (await tryPort(port, LOOPBACK));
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

/**
 * A port looks free while its server starts or restarts, and a parallel test could pick it too. So
 * this process holds the UDP port of the same number, which leaves the TCP port to the server.
 */
function reserve(port: number): Promise<string | undefined> {
  return new Promise((resolve) => {
    const marker = createSocket("udp4").unref();
    marker.once("error", (error: NodeJS.ErrnoException) => marker.close(() => resolve(error.code)));
    marker.bind(port, LOOPBACK, () => resolve(undefined));
  });
}

function tryPort(port: number, host: string): Promise<string | undefined> {
  return new Promise((resolve) => {
    const server = createServer();
    server.once("error", (error: NodeJS.ErrnoException) => resolve(error.code));
    server.listen(port, host, () => server.close(() => resolve(undefined)));
  });
}
