import { HTTP_STATUS, KitError } from "../../protocol/kit/errors.js";
import { MAX_BATCH } from "../../protocol/kit/limits.js";
import type { Batch } from "../../protocol/kit/wire.js";
import { throwIfAborted } from "./abort.js";
import type { Http } from "./http.js";
import type { Connection } from "./connection.js";
import { toKitError } from "./retry.js";

/** A GET that is retried until it is answered. It throws once its answer is no longer wanted. */
export type Get = <T>(path: string, query: Record<string, string | undefined>) => Promise<T>;

/** Loads what a reader begins with, at the start and after a reset, as of the topic's end. */
export type FirstPage = (get: Get) => Promise<Pick<Batch, "cursor" | "messages">>;

export function createGet(connection: Connection, http: Http, signal: AbortSignal): Get {
  return async <T>(path: string, query: Record<string, string | undefined>) => {
    const given = Object.entries(query).filter(([, value]) => value !== undefined);
    // An object is all that React Native's URLSearchParams takes.
    const search = new URLSearchParams(Object.fromEntries(given) as Record<string, string>);
    const url = `${path}?${search.toString()}`;
    const answer = await connection.withRetries(signal, async (alive) => {
      try {
        const found = await http.json<T>(url);
        // A client that was paused or closed meanwhile hands nothing more to the app.
        throwIfAborted(alive);
        return found;
      } catch (cause) {
        // A bad token ends the connection, which says so. The subscription must outlast that.
        const { code, message } = toKitError(cause);
        throw alive.aborted || HTTP_STATUS[code] === 401 ? toKitError(message) : cause;
      }
    });
    throwIfAborted(signal);
    return answer;
  };
}

/** The messages after `since`, or else the newest. */
export function readHistory(
  get: Get,
  topic: string,
  limit: number,
  since?: string,
): Promise<Batch> {
  return get("/api/history", { topic, limit: String(limit), since });
}

export function lastMessages(topic: string, last: number | undefined): FirstPage | undefined {
  if (!last) return;
  return (get) => {
    if (last % 1 === 0 && last > 0 && last <= MAX_BATCH) return readHistory(get, topic, last);
    const message = `last must be a whole number from 0 to ${MAX_BATCH}, not ${last}.`;
    throw new KitError("invalid", message, { field: "last" });
  };
}
