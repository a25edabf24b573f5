import { KitError, type WireError } from "../../../protocol/kit/errors.js";
import type { Log } from "../telemetry/log.js";
import type { Metrics } from "../telemetry/metrics.js";

/** Turns anything thrown into the error that a client is sent, and counts it. */
export type Refuse = (thrown: unknown) => WireError;

export function createRefuse(log: Log, metrics: Metrics): Refuse {
  return (thrown) => {
    // What is not a KitError is a fault of the server's, and its text is for the log alone.
    const error =
      thrown instanceof KitError
        ? thrown
        : new KitError("unavailable", "The server failed. Try again.", { cause: thrown });
    if (error.cause !== undefined) log.error({ err: error.cause }, error.message);
    metrics.refusals.inc({ code: error.code });
    return error.toJSON();
  };
}
