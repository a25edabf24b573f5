import { MAX_BATCH, MAX_FRAME_BYTES } from "../../../protocol/kit/limits.js";
import type { Batch, Message } from "../../../protocol/kit/wire.js";
import type { PageAnswer, Position } from "../redis/operations.js";
import type { Store } from "../redis/store.js";
import { formatCursor, parseCursor } from "./cursor.js";
import type { Page, Start } from "./subscription-state.js";

export function toPage([epoch, seq, time, state, json]: [...PageAnswer, ...unknown[]]): Page {
  const messages = JSON.parse(json) as Message[];
  return {
    to: { epoch, seq, time: Number(time) },
    state,
    messages,
    bytes: Buffer.byteLength(json),
  };
}

export function toBatch(topic: string, to: Position, messages: Message[], reset = false): Batch {
  return { topic, cursor: formatCursor(topic, to), messages, ...(reset && { reset }) };
}

/** One page for a subscriber that is behind. From then on, the feed brings the topic. */
export function readPage(store: Store, topic: string, start: Start, bytes: number): Promise<Page> {
  return store.ask("read", topic, { ...start, limit: MAX_BATCH, bytes, follow: true }).then(toPage);
}

/** A reply to a request is read in pages of this size, so that other operations run between them. */
const PAGE_BYTES = 256 * 1024;

/** The messages after `since`, or else the newest. */
export function readHistory(
  store: Store,
  { topic, since, limit }: { topic: string; since?: string | null; limit: number },
): Promise<Batch> {
  return since
    ? readAfter(store, topic, parseCursor(topic, since), limit)
    : readNewest(store, topic, limit);
}

async function readAfter(store: Store, topic: string, to: Position, most: number): Promise<Batch> {
  const messages: Message[] = [];
  for (let room = MAX_FRAME_BYTES; room > 0 && messages.length < most;) {
    const query = { since: to, limit: most - messages.length, bytes: Math.min(room, PAGE_BYTES) };
    const answer = await store.ask("read", topic, query);
    const page = toPage(answer);
    room -= page.bytes;
    // What is left out, the caller's next request reports.
    if (messages.length > 0 && (room < 0 || page.state === "reset")) break;
    if (page.state === "reset") return toBatch(topic, page.to, [], true);
    messages.push(...page.messages);
    to = page.to;
    if (page.state === "end") break;
  }
  return toBatch(topic, to, messages);
}

async function readNewest(store: Store, topic: string, most: number): Promise<Batch> {
  const messages: Message[] = [];
  let end: Position | undefined;
  let to: Position | undefined;
  for (let room = MAX_FRAME_BYTES; room > 0 && messages.length < most;) {
    const query = { to, limit: most - messages.length, bytes: Math.min(room, PAGE_BYTES) };
    const answer = await store.ask("readBack", topic, query);
    const page = toPage(answer);
    room -= page.bytes;
    if (end && room < 0) break;
    messages.unshift(...page.messages);
    end ??= page.to;
    to = { epoch: end.epoch, seq: answer[5], time: Number(answer[6]) };
    if (page.state === "end") break;
  }
  return toBatch(topic, end as Position, messages);
}
