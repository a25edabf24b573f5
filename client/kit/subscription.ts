import type { KitError } from "../../protocol/kit/errors.js";
import { MAX_BATCH } from "../../protocol/kit/limits.js";
import type { Batch, Message, UntypedEvent } from "../../protocol/kit/wire.js";
import type { Follower, Get } from "./follow.js";
import { isolate } from "./store.js";

export interface SubscribeOptions<E = UntypedEvent> {
  /** Begin with up to this many earlier messages, and do so again after a reset. */
  last?: number;
  /** Begin after this cursor, which `onMessages` gave earlier. It wins over `last`. */
  since?: string;
  /** Each message once and in order. `cursor` is the position after them. */
  onMessages?: (messages: Message<E>[], cursor: string) => void;
  /** The earlier messages are delivered, and no later one will be missed. Also after a reset. */
  onReady?: () => void;
  /** Messages were lost for good. Drop what you derived from this topic, and reload it. */
  onReset?: () => void;
  /** The subscription was refused or ended by the server. Without this, the error is uncaught. */
  onError?: (error: KitError) => void;
}

/**
 * One reader's view of a shared feed. Its past comes over HTTP, since asking the socket for it
 * would move the position of every other reader of the topic.
 */
export function subscription(topic: string, options: SubscribeOptions): Follower {
  let seq = 0;

  function read({ messages, cursor }: Batch): void {
    const unseen = messages.filter((message) => message.seq > seq);
    if (unseen.length === 0) return;
    seq = unseen.at(-1)!.seq;
    isolate(() => options.onMessages?.(unseen, cursor));
  }

  function history(get: Get, limit: number, since?: string): Promise<Batch> {
    return get("/api/history", { topic, limit: String(limit), since });
  }

  /** False if history no longer reaches back to the cursor. */
  async function replay(get: Get, since: string): Promise<boolean> {
    // A fixed end, or a busy topic would never let this finish. The live feed has the rest.
    const end = (await history(get, 1)).messages[0]?.seq ?? 0;
    do {
      const page = await history(get, MAX_BATCH, since);
      if (page.reset) return false;
      if (page.messages.length === 0) seq = Math.max(seq, end);
      read(page);
      since = page.cursor;
    } while (seq < end);
    return true;
  }

  return {
    async load(get, reset) {
      const { since, last } = options;
      if (reset || since === undefined || !(await replay(get, since))) {
        seq = 0;
        if (reset || since !== undefined) isolate(() => options.onReset?.());
        if (last) read(await history(get, last));
      }
      isolate(() => options.onReady?.());
    },
    read,
    fail: options.onError,
  };
}
