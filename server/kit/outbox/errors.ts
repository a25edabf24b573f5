import { KitError } from "../../../protocol/kit/errors.js";

/** SQLSTATEs of a lost connection, a conflict, a lack of resources, a shutdown or a lock; and Node's own. */
const PASSING_CODE =
  /^((08|40|53|57P)[\dA-Z]{2,3}|25P0[34]|55P03|ECONN\w+|ENOENT|ENOTFOUND|EPIPE|ETIMEDOUT|E\w+UNREACH|EAI_AGAIN)$/;
const PASSING_TEXT =
  /^Connection terminated|not queryable|^timeout exceeded when|^Query read timeout/;

/** A write that has reached a standby, as after a failover. */
export const READ_ONLY = "25006";

/** An error and its causes. An ORM wraps the driver's error in one of its own. */
function chainOf(error: unknown): { code?: unknown; message?: unknown }[] {
  const chain = [];
  for (let at = error; at instanceof Object && chain.length < 10; at = (at as Error).cause) {
    chain.push(at);
  }
  return chain;
}

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return chainOf(error).some(({ code }) => codes.includes(code as string));
}

export function databaseAway(cause: unknown): KitError {
  const message = "The database cannot do this just now. Try again.";
  return new KitError("unavailable", message, { retryAfter: 1, cause });
}

/** For work that is safe to repeat: turns a passing failure of the database into one that clients retry. */
export function rethrowPassing(cause: unknown): never {
  const isPassing = chainOf(cause).some(
    ({ code, message }) =>
      (typeof code === "string" && code.length >= 5 && PASSING_CODE.test(code)) ||
      PASSING_TEXT.test(String(message)),
  );
  throw isPassing && !(cause instanceof KitError) ? databaseAway(cause) : cause;
}
