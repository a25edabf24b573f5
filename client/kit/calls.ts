import { KitError } from "../../protocol/kit/errors.js";
import { abort, throwIfAborted } from "./abort.js";
import type { Connection } from "./connection.js";
import { withDeadline } from "./deadline.js";
import { assertFits, assertNames, randomId, toPayload } from "./payload.js";

export interface CallOptions {
  /** A repeat of this id within 5 minutes gets the first answer. Random by default. */
  id?: string;
  /** Seconds to wait for the answer: 30 by default, and 240 at most. */
  timeout?: number;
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
  if (!(timeout > 0)) {
    throw new KitError("invalid", "timeout must be above 0 seconds.", { field: "timeout" });
  }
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
      const request = { call, id, args: args.value };
      return (await connection.ask<{ result: unknown }>("kit:call", request, Infinity)).result;
    } catch (error) {
      throw (lastError = error);
    }
  }

  function timedOut(): KitError {
    const message = wasSent
      ? "No answer came within the timeout. The call may have run."
      : "No connection came within the timeout. Nothing ran.";
    return new KitError("unavailable", message, { cause: lastError });
  }

  const probing = setInterval(
    () => void connection.ask("probe", {}).catch(() => {}),
    PROBE_EVERY_MS,
  );
  return withDeadline(connection, ms, timedOut, (ended) =>
    connection.withRetries(ended.signal, () => offer(ended)),
  ).finally(() => clearInterval(probing));
}
