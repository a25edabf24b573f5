// The shape of every request, whether it comes as a socket event or over HTTP.

import { z } from "zod";
import type { Json } from "./json.js";
import {
  DEFAULT_COMMAND_TTL_SECONDS,
  DEFAULT_COMMAND_WAIT_SECONDS,
  MAX_BATCH,
  MAX_COMMAND_TTL_SECONDS,
  MAX_NAME_BYTES,
} from "./limits.js";

/** Any JSON value, for a contract. The kit checks that all data is JSON. */
export const anyJson = z.unknown() as z.ZodType<Json, Json>;

const encoder = new TextEncoder();

function fitsName(text: string): boolean {
  // No UTF-16 unit takes more than three bytes, so most names need no encoding.
  if (text.length * 3 <= MAX_NAME_BYTES) return true;
  return text.length <= MAX_NAME_BYTES && encoder.encode(text).length <= MAX_NAME_BYTES;
}

export const name = z
  .string()
  .min(1, "must not be empty")
  .refine(fitsName, `must be at most ${MAX_NAME_BYTES} bytes`)
  // Half a surrogate pair reaches Redis as U+FFFD, so two names would share a key.
  .refine((text) => !/\p{Surrogate}/u.test(text), "must be well-formed Unicode");

// Any text will do: a cursor that means nothing gets a reset. Null is how many languages say "none".
const cursor = z.string().max(1024).nullish();
const payload = z.unknown().optional();
const pageSize = z.coerce.number().int().min(1).max(MAX_BATCH).default(100);

export const handshakeAuth = z.object({
  token: z.string().nullish(),
  since: z.record(z.string(), cursor).nullish(),
});

export const subscribeRequest = z.object({
  topic: name,
  since: cursor,
  last: z.int().min(0).max(MAX_BATCH).optional(),
});

export const unsubscribeRequest = z.object({ topic: name });

export const publishRequest = z.object({
  topic: name,
  event: name,
  data: payload,
  id: name.optional(),
});

export const signalRequest = z.object({ topic: name, signal: name, data: payload });

export const refreshRequest = z.object({ token: z.string() });

export const commandRequest = z.object({
  destination: name,
  command: name,
  args: payload,
  id: name.optional(),
  ttl: z.number().positive().max(MAX_COMMAND_TTL_SECONDS).default(DEFAULT_COMMAND_TTL_SECONDS),
  wait: z.number().min(0).max(MAX_COMMAND_TTL_SECONDS).default(DEFAULT_COMMAND_WAIT_SECONDS),
});

export const callRequest = z.object({
  call: name,
  args: payload,
  id: name.optional(),
  /** A call that failed runs again if this is higher than it was then. */
  retry: z.int().min(0).optional(),
  /** Its messages will carry `mark`, and its answer says what to wait for on `topic`. */
  change: z.object({ topic: name, mark: z.string().regex(/^[\w+/-]{1,32}$/) }).optional(),
});

export const serveRequest = z.object({ concurrency: z.int().min(1).max(MAX_BATCH).default(1) });

/** With `error` the command failed; with `progress` it goes on; otherwise it is done. */
export const replyRequest = z
  .object({
    id: name,
    result: payload,
    progress: payload,
    error: z
      .union([z.string(), z.object({ code: name.optional(), message: z.string() })])
      .optional(),
  })
  .refine(
    ({ result, progress, error }) =>
      [result, progress, error].filter((part) => part !== undefined).length <= 1,
    "must have only one of result, progress and error",
  );

export const sendRequest = z.object({
  to: z.union([z.object({ connection: name }), z.object({ selector: name, args: payload })]),
  event: name,
  data: payload,
});

export const historyQuery = z.object({ topic: name, since: cursor, limit: pageSize });

export const presenceQuery = z.object({
  topic: name,
  limit: pageSize,
  page: z.base64url().optional(),
});

export const stateRequest = z.object({
  topic: name,
  query: payload,
  /** Ids of the user's calls. The answer lists those that the state includes. */
  calls: z.array(name).max(MAX_BATCH).optional(),
});

export const userRequest = z.object({ user: name });

export const removalRequest = z.object({ user: name, topic: name });

export const loginRequest = z.object({ username: name, password: z.string().max(1024) });

export type SubscribeRequest = z.input<typeof subscribeRequest>;
export type UnsubscribeRequest = z.input<typeof unsubscribeRequest>;
export type PublishRequest = z.input<typeof publishRequest>;
export type SignalRequest = z.input<typeof signalRequest>;
export type RefreshRequest = z.input<typeof refreshRequest>;
export type CommandRequest = z.input<typeof commandRequest>;
export type CallRequest = z.input<typeof callRequest>;
export type ServeRequest = z.input<typeof serveRequest>;
export type ReplyRequest = z.input<typeof replyRequest>;
export type PresenceQuery = z.output<typeof presenceQuery>;
