// Everything that a client can send, and how large it may be. Sockets and routes look their requests
// up here before any schema or rule runs. docs/limits.md says what else each one is charged.

import { KitError } from "../../../protocol/kit/errors.js";
import { MAX_BATCH, MAX_FRAME_BYTES } from "../../../protocol/kit/limits.js";

export interface RequestRow {
  /** The most that its frame or body may take. */
  bytes: number;
  /** The fields that meet a schema of the app's. Each may take MAX_MESSAGE_BYTES. */
  payloads?: string[];
  /** It may be an array, which counts as a request for each entry. */
  isBatch?: true;
}

export const SECONDS_PER_BYTE = 10e-9;
const SECONDS_PER_CONTAINER = 1.5e-6;

/** Names, a cursor or a token: several times the most that its schema takes. */
const SMALL: RequestRow = { bytes: 64 * 1024 };
const carrying = (...payloads: string[]): RequestRow => ({ bytes: MAX_FRAME_BYTES, payloads });
const PUBLISH: RequestRow = { ...carrying("data"), isBatch: true };

export const REQUESTS = {
  /** A token, and a cursor for each of its tags. */
  handshake: { bytes: 256 * 1024 },
  subscribe: SMALL,
  unsubscribe: SMALL,
  publish: PUBLISH,
  "kit:signal": carrying("data"),
  "kit:call": carrying("args"),
  refresh: SMALL,
  command: carrying("args"),
  serve: SMALL,
  reply: carrying("result", "progress", "error"),
  probe: SMALL,
  "an event of the app's": carrying(),

  "POST /api/publish": PUBLISH,
  "POST /api/send": carrying("data", "to.args"),
  "POST /api/calls": carrying("args"),
  "POST /api/state": carrying("query"),
  "POST /api/commands": carrying("args"),
  "GET /api/commands/:id": SMALL,
  "GET /api/history": SMALL,
  "GET /api/presence": SMALL,
  "GET /api/users/:id/connections": SMALL,
  "POST /api/unsubscribe": SMALL,
  "GET /api/cluster": SMALL,
  "POST /api/cluster/nodes/:id/drain": SMALL,
  "POST /api/auth/revoke": SMALL,
  "POST /api/auth/login": SMALL,
  // No body is read.
  "GET /api/auth/options": { bytes: 0 },
  "POST /api/auth/guest": { bytes: 0 },
  "POST /api/auth/refresh": { bytes: 0 },
  "POST /api/auth/logout": { bytes: 0 },
  "a route of the app's": { ...carrying(), isBatch: true },
} satisfies Record<string, RequestRow>;

export type RequestName = keyof typeof REQUESTS;

/** How many requests this counts as. An array that is too long is refused later, as `invalid`. */
export function countOf({ isBatch }: RequestRow, request: unknown): number {
  return (isBatch && Array.isArray(request) && request.length <= MAX_BATCH && request.length) || 1;
}

/** `bytes` is the size of its frame or body, or 0 if a parser of the app's has read that. */
export function findOversized(
  row: RequestRow,
  request: unknown,
  bytes: number,
  maxMessageBytes: number,
): KitError | undefined {
  if (bytes > row.bytes) return tooLarge(row.bytes);
  if (bytes > 0 && bytes <= maxMessageBytes) return;
  const isArray = row.isBatch && Array.isArray(request);
  const entries: unknown[] = isArray ? request.slice(0, MAX_BATCH) : [request];
  for (const [index, entry] of entries.entries()) {
    for (const payload of row.payloads ?? []) {
      if (!exceeds(payload.split(".").reduce(fieldOf, entry), maxMessageBytes)) continue;
      const field = isArray ? `${index}.${payload}` : payload;
      const message = `${field} is larger than the ${maxMessageBytes} bytes that MAX_MESSAGE_BYTES allows.`;
      return new KitError("too_large", message, { field });
    }
  }
}

/** How many objects and arrays this JSON may open. Parsed, each takes twenty times its bytes. */
export function countContainers(json: string): number {
  let count = 0;
  for (const bracket of "{[") {
    for (let at = json.indexOf(bracket); at !== -1; at = json.indexOf(bracket, at + 1)) count++;
  }
  return count;
}

/** About what it takes to receive this and to collect its garbage, which no stopwatch here sees. */
export function hiddenSeconds(json: string): number {
  return json.length * SECONDS_PER_BYTE + countContainers(json) * SECONDS_PER_CONTAINER;
}

export function tooLarge(limit: number): KitError {
  return new KitError("too_large", `This request may take ${limit} bytes.`);
}

function fieldOf(value: unknown, name: string): unknown {
  return (value as Record<string, unknown> | null | undefined)?.[name];
}

/** Whether its JSON is sure to be longer. It looks at no more than that, however large or deep the value. */
function exceeds(value: unknown, room: number): boolean {
  const waiting = [value];
  while (waiting.length > 0 && room >= 0) {
    const item = waiting.pop();
    if (typeof item === "string") room -= item.length + 2;
    else if (typeof item !== "object" || item === null) room -= 1;
    else if (ArrayBuffer.isView(item)) room -= item.byteLength;
    else {
      const parts: unknown[] = Array.isArray(item) ? item : Object.entries(item).flat();
      // Two brackets, and a comma or a colon between each two parts.
      room -= Math.max(2, parts.length + 1);
      if (room >= 0) for (const part of parts) waiting.push(part);
    }
  }
  return room < 0;
}
