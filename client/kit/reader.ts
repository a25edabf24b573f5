import type { KitError } from "../../protocol/kit/errors.js";
import { MAX_BATCH } from "../../protocol/kit/limits.js";
import { START } from "../../protocol/kit/topics.js";
import type { Batch, Message, UntypedEvent } from "../../protocol/kit/wire.js";
import { throwIfAborted } from "./abort.js";
import { readHistory, type Get, type FirstPage } from "./history.js";
import { toKitError } from "./retry.js";
import { isolate } from "./observable.js";
import type { Subscriptions } from "./subscriptions.js";

export interface SubscribeOptions<E = UntypedEvent> {
  /** Begin with up to this many earlier messages, and do so again after a reset. */
  last?: number;
  /** Begin after this cursor, which `onCursor` or `onMessages` gave earlier, or `"start"`. It wins over `last`. */
  since?: string | null;
  /** Each message once and in order. `cursor` is the position after them. */
  onMessages?: (messages: Message<E>[], cursor: string) => void;
  /** The position to resume from: at the start, even with no message, and whenever it moves. */
  onCursor?: (cursor: string) => void;
  /** The earlier messages are delivered, and no later one will be missed. Also after a reset. */
  onReady?: () => void;
  /** Messages were lost for good. Drop what you derived from this topic, and reload it. */
  onReset?: () => void;
  /** The subscription was refused or ended by the server. Without this, the error is uncaught. */
  onError?: (error: KitError) => void;
  /** The server's rule has thrown, and is being asked again. Without an error: it has now allowed. */
  onRetry?: (error?: KitError) => void;
}

/** Live batches kept while a reader catches up. Older ones are read from history instead. */
const MAX_BUFFERED = 1000;

/**
 * Reads a topic from a position of its own, until the returned function is called.
 *
 * Whenever live delivery starts anywhere else, for whatever reason, the reader catches up from
 * history and buffers what arrives meanwhile. It listens first and reads second: in the other
 * order, a message between the two would be in neither.
 */
export function startReader(
  subscriptions: Subscriptions,
  getUntil: (signal: AbortSignal) => Get,
  topic: string,
  options: SubscribeOptions,
  firstPage?: FirstPage,
): () => void {
  let cursor = options.since || undefined;
  /** That of the message before `cursor`, or 0 while it is unknown: a cursor is opaque. */
  let seq = 0;
  let reportedCursor: string | undefined;
  let isReady = false;
  let isStopped = false;
  /** The server has already said that it cannot go on from `cursor`. */
  let isLost = false;
  /** Set while catching up. `batches` follow on from the cursor `from`. */
  let buffer: { from: string; batches: Batch[] } | undefined;
  let catchingUp: AbortController | undefined;

  function restart(from: string, lost?: string): void {
    if (isStopped) return;
    isLost ||= lost !== undefined && lost === cursor;
    catchingUp?.abort();
    const { signal } = (catchingUp = new AbortController());
    buffer = { from, batches: [] };
    catchUp(buffer, signal).catch((error: unknown) => signal.aborted || fail(toKitError(error)));
  }

  function receive(batch: Batch): void {
    if (!buffer) deliver(batch);
    else if (buffer.batches.push(batch) > MAX_BUFFERED)
      buffer.from = buffer.batches.shift()!.cursor;
  }

  async function catchUp(live: NonNullable<typeof buffer>, signal: AbortSignal): Promise<void> {
    // No callback may run before the caller holds the function that stops it.
    await Promise.resolve();
    throwIfAborted(signal);
    if (!firstPage) cursor ??= live.from;
    const get = getUntil(signal);
    if (isLost) await reset(get, { cursor: live.from, messages: [] });
    throwIfAborted(signal);
    while (cursor !== live.from) {
      const { from } = live;
      const isAtEnd = await readPage(get);
      throwIfAborted(signal);
      const nextLive = live.batches[0]?.messages[0]?.seq ?? Infinity;
      if ((isAtEnd && from === live.from) || (seq > 0 && nextLive <= seq + 1)) break;
    }
    reportCursor();
    if (!isReady && !isStopped) isolate(() => options.onReady?.());
    isReady = true;
    buffer = undefined;
    live.batches.forEach(deliver);
  }

  /** Delivers the next page. True if it surely reached what was then the topic's end. */
  async function readPage(get: Get): Promise<boolean> {
    if (cursor === undefined) {
      deliver(await firstPage!(get));
      return true;
    }
    // `since` can be ahead of this connection, whose next batches must then be known for repeats.
    const isPlaced = isReady || seq > 0 || cursor === START;
    const newest = isPlaced ? undefined : await readHistory(get, topic, 1);
    const page = await readHistory(get, topic, MAX_BATCH, cursor);
    if (page.reset) {
      await reset(get, page);
      return true;
    }
    const isEmpty = page.messages.length === 0;
    deliver(page);
    if (isEmpty) seq ||= newest?.messages[0]?.seq ?? 0;
    return isEmpty;
  }

  async function reset(get: Get, end: Pick<Batch, "cursor" | "messages">): Promise<void> {
    // Loaded before the app is told, or what came after its own reload could be skipped.
    const start = firstPage ? await firstPage(get) : end;
    seq = 0;
    isReady = isLost = false;
    if (!isStopped) isolate(() => options.onReset?.());
    deliver(start);
  }

  function deliver(batch: Pick<Batch, "cursor" | "messages">): void {
    const unseen = batch.messages.filter((message) => message.seq > seq);
    // History is often ahead of the socket, and the cursor must not move back.
    if (isStopped || (unseen.length === 0 && seq > 0)) return;
    cursor = batch.cursor;
    seq = unseen.at(-1)?.seq ?? 0;
    if (unseen.length > 0) isolate(() => options.onMessages?.(unseen, batch.cursor));
    // Even if that callback stopped this reader: a stored cursor must cover what was handed over.
    reportCursor();
  }

  function reportCursor(): void {
    if (cursor === reportedCursor) return;
    reportedCursor = cursor;
    isolate(() => options.onCursor?.(cursor!));
  }

  function fail(error: KitError): void {
    if (isStopped) return;
    stop();
    isolate(() => {
      // A subscription that ended must not look like a quiet one.
      if (!options.onError) throw error;
      options.onError(error);
    });
  }

  function stop(): void {
    isStopped = true;
    catchingUp?.abort();
    remove();
  }

  const retrying = (error?: KitError): void => isolate(() => options.onRetry?.(error));
  const remove = subscriptions.add(topic, { restart, receive, fail, retrying });
  return stop;
}
