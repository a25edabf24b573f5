import type { Server } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import type { Goodbye } from "../../../protocol/kit/wire.js";
import type { Connection } from "../sockets/connection.js";
import type { Work } from "./work.js";

/** Time for the balancer to learn that this node is going. Until then it still sends requests. */
const LINGER_MS = 2000;
/** A few clients need not take the whole time. */
const MS_PER_CLIENT = 50;
const STEP_MS = 50;

const GOODBYE: Goodbye = { code: "draining", message: "This node is shutting down.", retry: true };

/** Moves clients off gradually, and lets requests and other work finish. Resolves within `seconds`. */
export async function drain(
  seconds: number,
  servers: Server[],
  connections: Set<Connection>,
  work: Work,
): Promise<void> {
  const start = performance.now();
  const elapsed = (): number => performance.now() - start;
  const endWaits = (): void => void work.emit("ending");
  const total = connections.size;
  const moveMs = Math.min(seconds * 600, total * MS_PER_CLIENT);
  // Four fifths in, whoever still waits for a command is answered with its status so far.
  const patience = setTimeout(endWaits, seconds * 800);

  while (elapsed() < seconds * 900 && (connections.size > 0 || elapsed() < LINGER_MS)) {
    const mayStay = Math.floor(total * Math.max(0, 1 - elapsed() / (moveMs || 1)));
    const staying = [...connections].filter((connection) => !connection.isLeaving);
    for (const connection of staying.slice(mayStay)) connection.dismissWhenIdle(GOODBYE);
    await sleep(STEP_MS);
  }
  for (const connection of connections) connection.dismiss(GOODBYE);

  let open = servers.length;
  for (const server of servers) server.close(() => open--);
  // Even with no time to spend, one step lets the goodbyes leave.
  do {
    if (seconds === 0) endWaits();
    await sleep(STEP_MS);
    for (const server of servers) server.closeIdleConnections();
  } while (!(open === 0 && work.isIdle) && elapsed() < seconds * 1000);
  clearTimeout(patience);
  endWaits();
  for (const server of servers) server.closeAllConnections();
}
