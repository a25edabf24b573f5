import { KitError } from "../../protocol/kit/errors.js";
import type { CallRequest } from "../../protocol/kit/requests.js";
import type { CallAnswer } from "../../protocol/kit/wire.js";
import { abort, throwIfAborted } from "./abort.js";
import type { Connection } from "./connection.js";
import { withDeadline } from "./deadline.js";
import { assertFits, assertNames, randomId, toPayload } from "./payload.js";

export interface CallOptions {
  /** A repeat of this id within 5 minutes gets the first answer. Random by default. */
  id?: string;
  /** Seconds to wait for the answer: 30 by default, and 240 at most. With `queue`, there is no limit. */
  timeout?: number;
  /** Calls with the same one run one after another, in the order made. */
  queue?: string;
}

const DEFAULT_TIMEOUT_SECONDS = 30;
/** Later, the server may have forgotten the id, and would run the call a second time. */
const MAX_TIMEOUT_SECONDS = 240;
/** A slow handler and a dead link are both silent. A probe tells them apart. */
const PROBE_EVERY_MS = 10_000;

/** Sends a call, and repeats it with the same id while its outcome is unknown or passing. */
export async function sendCall(
  connection: Connection,
  call: string,
  given: unknown,
  { id = randomId(), timeout = DEFAULT_TIMEOUT_SECONDS }: CallOptions,
): Promise<unknown> {
  assertNames({ call, id });
  const args = toPayload(given, "args");
  assertFits(args, "args", connection);
  assertTimeout(timeout);
  const ms = Math.min(timeout, MAX_TIMEOUT_SECONDS) * 1000;
  const elapsed = connection.clock.stopwatch();
  let wasSent = false;
  let lastError: unknown;

  async function offer(ended: AbortController): Promise<unknown> {
    // Timers stand still while a device sleeps.
    if (elapsed() >= ms) abort(ended, timedOut());
    throwIfAborted(ended.signal);
    assertFits(args, "args", connection);
    wasSent = true;
    try {
      return (await askCall(connection, { call, id, args: args.value })).result;
    } catch (error) {
      throw (lastError = error);
    }
  }

  const timedOut = (): KitError => timeoutError(wasSent, lastError);
  return withDeadline(connection, ms, timedOut, (ended) =>
    connection.withRetries(ended.signal, () => offer(ended)),
  );
}

/** One attempt, for as long as the connection lasts. */
export function askCall(connection: Connection, request: CallRequest): Promise<CallAnswer> {
  const probing = setInterval(
    () => void connection.ask("probe", {}).catch(() => {}),
    PROBE_EVERY_MS,
  );
  return connection
    .ask<CallAnswer>("kit:call", request, Infinity)
    .finally(() => clearInterval(probing));
}

export function assertTimeout(timeout: number): void {
  if (timeout > 0) return;
  throw new KitError("invalid", "timeout must be above 0 seconds.", { field: "timeout" });
}

export function timeoutError(wasSent: boolean, cause?: unknown): KitError {
  const message = wasSent
    ? "No answer came within the timeout. The call may have run."
    : "No connection came within the timeout. Nothing ran.";
  return new KitError("unavailable", message, { cause });
}
