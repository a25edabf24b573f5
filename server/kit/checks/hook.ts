import { KitError } from "../../../protocol/kit/errors.js";

export type Awaitable<T> = T | PromiseLike<T>;

const HOOK_MS = 5000;

/**
 * Runs a function of the app's. It may throw a `KitError` to choose the answer. If it fails in any
 * other way, or hangs, that says nothing about the request: the caller is told to try again.
 */
export async function callHook<T>(
  name: string,
  hook: () => Awaitable<T>,
  ms = HOOK_MS,
  field?: string,
): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  try {
    const result = hook();
    if (typeof (result as PromiseLike<T> | undefined)?.then !== "function") return result as T;
    return await new Promise<T>((resolve, reject) => {
      timer = setTimeout(() => reject(new Error(`No answer within ${ms} ms.`)), ms);
      (result as PromiseLike<T>).then(resolve, reject);
    });
  } catch (cause) {
    if (cause instanceof KitError) throw cause;
    const message = `The server's ${name} failed. Try again.`;
    throw new KitError("unavailable", message, { retryAfter: 1, cause, field });
  } finally {
    clearTimeout(timer);
  }
}

/** Runs a test of the app's that must answer at once. Only `true` is a yes. */
export function askNow(name: string, test: () => unknown): boolean {
  const answer = test();
  if (!(answer instanceof Promise)) return answer === true;
  // Its rejection would otherwise end the process.
  answer.catch(() => {});
  throw new TypeError(`${name} returned a promise. It must not be async.`);
}
