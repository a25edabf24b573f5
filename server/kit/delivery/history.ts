import { MAX_BATCH, MAX_FRAME_BYTES } from "../../../protocol/kit/limits.js";
import type { Batch, Message } from "../../../protocol/kit/wire.js";
import type { Store } from "../redis/store.js";
import { formatCursor, parseCursor, type Position } from "./cursor.js";
import type { Page, Start } from "./subscription.js";

export type ReadAnswer = [
  epoch: number,
  seq: number,
  mark: string,
  state: Page["state"],
  json: string,
];

export function toPage([epoch, seq, mark, state, json]: ReadAnswer): Page {
  return { to: { epoch, seq, mark: Number(mark) }, state, messages: JSON.parse(json) as Message[] };
}

export function toBatch(topic: string, to: Position, messages: Message[], reset = false): Batch {
  return { topic, cursor: formatCursor(topic, to), messages, ...(reset && { reset }) };
}

/** One page for a subscriber that is behind. */
export function readPage(store: Store, topic: string, start: Start, bytes: number): Promise<Page> {
  return store.call<ReadAnswer>("read", topic, { ...start, limit: MAX_BATCH, bytes }).then(toPage);
}

/** The messages after `since`, or else the newest. */
export async function readHistory(
  store: Store,
  { topic, since, limit }: { topic: string; since?: string | null; limit: number },
): Promise<Batch> {
  const start = since ? { since: parseCursor(topic, since) } : { last: limit, keepNewest: true };
  const query = { ...start, limit, bytes: MAX_FRAME_BYTES };
  const page = toPage(await store.call<ReadAnswer>("read", topic, query));
  return toBatch(topic, page.to, page.messages, page.state === "reset");
}
