import type { KitError } from "../../protocol/kit/errors.js";
import type { Batch } from "../../protocol/kit/wire.js";
import type { Feeds } from "./feeds.js";
import type { Http } from "./http.js";
import type { Link } from "./link.js";
import { toKitError } from "./retry.js";
import { isolate } from "./store.js";

/** A GET that is retried until it is answered. It throws once its answer is no longer wanted. */
export type Get = <T>(path: string, query: Record<string, string | undefined>) => Promise<T>;

export interface Follower {
  /** Fetches what came before the live feed: at the start, and again after each reset. */
  load(get: Get, reset: boolean): Promise<void>;
  /** Live batches. The first ones may overlap what `load` found. */
  read(batch: Batch): void;
  fail?(error: KitError): void;
}

export type Follow = (topic: string, follower: Follower) => () => void;

/**
 * Joins a snapshot to a live feed. It listens first, then loads, and holds back what arrives
 * meanwhile: in the other order, a change between the two would be in neither.
 */
export function createFollow(link: Link, feeds: Feeds, http: Http): Follow {
  return (topic, follower) => {
    let run = new AbortController();
    let held: Batch[] | undefined = [];
    let stopped = false;

    async function load(signal: AbortSignal, reset: boolean): Promise<void> {
      const get: Get = async <T>(path: string, query: Record<string, string | undefined>) => {
        const given = Object.entries(query).filter(([, value]) => value !== undefined);
        const url = `${path}?${new URLSearchParams(given as [string, string][]).toString()}`;
        const answer = await link.persist(signal, () => http.json<T>(url));
        signal.throwIfAborted();
        return answer;
      };
      // No callback may run before the caller holds the function that stops it.
      await Promise.resolve();
      signal.throwIfAborted();
      await follower.load(get, reset);
      signal.throwIfAborted();
      const batches = held ?? [];
      held = undefined;
      batches.forEach(read);
    }

    function start(reset: boolean): void {
      if (stopped) return;
      run.abort();
      const { signal } = (run = new AbortController());
      held = [];
      load(signal, reset).catch((error: unknown) => signal.aborted || fail(toKitError(error)));
    }

    function read(batch: Batch): void {
      if (held) held.push(batch);
      else if (!stopped) follower.read(batch);
    }

    function fail(error: KitError): void {
      if (stopped) return;
      stop();
      isolate(() => {
        // A subscription that ended must not look like a quiet one.
        if (!follower.fail) throw error;
        follower.fail(error);
      });
    }

    function stop(): void {
      stopped = true;
      run.abort();
      remove();
    }

    const remove = feeds.add(topic, { start, read, fail });
    return stop;
  };
}
