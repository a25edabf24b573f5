import { KitError, type WireError } from "../../../protocol/kit/errors.js";
import type { Log } from "../telemetry/log.js";
import type { Metrics } from "../telemetry/metrics.js";
import { traceRefusal, type About } from "../telemetry/trace.js";
import { Allowance } from "./allowance.js";

/** Turns anything thrown into the error that a client is sent, and counts it. */
export type Refuse = (thrown: unknown, about?: () => About) => WireError;

export function createRefuse(log: Log, metrics: Metrics, isDev = false): Refuse {
  // A failing rule can be set off hundreds of times a second, and each line has a stack trace.
  const mayLog = limitLines(10);
  return (thrown, about) => {
    // What is not a KitError is a fault of the server's, and its text is for the log alone.
    const error =
      thrown instanceof KitError
        ? thrown
        : new KitError("unavailable", "The server failed. Try again.", { cause: thrown });
    if (error.cause !== undefined && mayLog(error.message)) {
      log.error({ err: error.cause }, error.message);
    }
    metrics.refusals.inc({ code: error.code });
    const answer = error.toJSON();
    if (isDev && error.cause instanceof Error) answer.message += ` (${String(error.cause)})`;
    if (about && log.isLevelEnabled("debug")) traceRefusal(log, answer, about(), isDev);
    return answer;
  };
}

/** A `refuse` that also logs why a handshake failed, which an app seldom shows in the browser. */
export function logHandshakeRefusals(refuse: Refuse, log: Log): Refuse {
  const mayLog = limitLines(1);
  return (thrown) => {
    const error = refuse(thrown);
    const { code, message: reason } = error;
    if (mayLog(code)) log.info({ code, reason }, "handshake refused");
    return error;
  };
}

/** By kind, so that a flood of one does not hide the others. */
function limitLines(perSecond: number): (kind: string) => boolean {
  const allowances = new Map<string, Allowance>();
  return (kind) => {
    // An app's own errors may each have a message of their own.
    if (allowances.size > 1000) allowances.clear();
    const allowance = allowances.get(kind) ?? new Allowance(perSecond, 10);
    allowances.set(kind, allowance);
    if (allowance.wait(1) > 0) return false;
    allowance.spend(1);
    return true;
  };
}
