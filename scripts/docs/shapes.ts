// What the server sends, as schemas. Each must satisfy its type in protocol/kit/wire.ts, and
// documents.test.ts checks real answers against them.

import { z } from "zod";
import { HTTP_STATUS, type ErrorCode, type WireError } from "../../protocol/kit/errors.js";
import type * as Wire from "../../protocol/kit/wire.js";

const text = z.string();
const time = z.number().describe("Milliseconds since 1970.");
const seconds = z.number().describe("Seconds.");
const json = z.unknown().describe("Any JSON that the app's contract allows.");
const cursor = text.describe(
  "Opaque. Pass it as `since` to continue. `start` is before the first message.",
);
/** Left out where its schema gives undefined, which `unknown` includes. */
const payload = json.optional() as unknown as typeof json;
const codes = Object.keys(HTTP_STATUS) as ErrorCode[];

export const error = z.object({
  code: z.enum(codes),
  message: text,
  field: text.optional(),
  retryAfter: seconds.optional(),
  stored: z.literal(false).optional(),
}) satisfies z.ZodType<WireError>;

export const direct = z.object({
  id: text,
  event: text,
  data: payload,
  from: text.nullable(),
  at: time,
}) satisfies z.ZodType<Wire.DirectMessage>;

export const batch = z.object({
  topic: text,
  cursor,
  messages: z.array(
    direct.extend({
      seq: z.int(),
      version: z.int().optional(),
      previousVersion: z.int().optional(),
      change: text.optional(),
      more: z.literal(true).optional(),
    }),
  ),
  reset: z.literal(true).optional(),
}) satisfies z.ZodType<Wire.Batch>;

export const signal = z.object({
  topic: text,
  signal: text,
  data: payload,
  from: text,
  connection: text,
}) satisfies z.ZodType<Wire.Signal>;

export const receipt = z.object({
  id: text,
  seq: z.int(),
  duplicate: z.literal(true).optional(),
}) satisfies z.ZodType<Wire.Receipt>;

export const welcome = z.object({
  node: text,
  user: text,
  topics: z.array(text),
  expiresAt: time,
  now: time,
  maxMessageBytes: z.int(),
  repeatSeconds: seconds.optional(),
  builds: z.array(text).optional(),
  dev: z.literal(true).optional(),
}) satisfies z.ZodType<Wire.Welcome>;

export const goodbye = z.object({
  code: z.enum([...codes, "draining", "too_slow"]),
  message: text,
  retry: z.boolean(),
  retryAfter: seconds.optional(),
}) satisfies z.ZodType<Wire.Goodbye>;

export const status = z.object({
  id: text,
  state: z.enum(["queued", "delivered", "done", "failed", "expired"]),
  progress: json.optional(),
  result: json.optional(),
  error: z.object({ code: text, message: text }).optional(),
}) satisfies z.ZodType<Wire.CommandStatus>;

export const callAnswer = z.object({
  result: payload,
  version: z.int().optional(),
  published: z.literal(true).optional(),
}) satisfies z.ZodType<Wire.CallAnswer>;

export const delivery = z.object({
  id: text,
  command: text,
  args: payload,
  from: text.nullable(),
  expiresAt: time,
}) satisfies z.ZodType<Wire.CommandDelivery>;

export const presence = z.object({
  count: z.int(),
  members: z.array(z.object({ user: text, connections: z.int(), profile: json.optional() })),
  nextPage: text.optional(),
  cursor,
}) satisfies z.ZodType<Wire.PresencePage>;

export const connection = z.object({
  id: text,
  node: text,
  connectedAt: time,
}) satisfies z.ZodType<Wire.ConnectionInfo>;

export const node = z.object({
  id: text,
  url: text,
  state: z.enum(["ready", "unready", "draining"]),
  connections: z.int(),
}) satisfies z.ZodType<Wire.NodeInfo>;

export const signIn = z.object({
  token: text,
  expiresAt: time,
  user: text,
  name: text.optional(),
  roles: z.array(text),
}) satisfies z.ZodType<Wire.SignIn>;

/** Objects stay open, because a later version may add fields. */
export function toJsonSchema(schema: z.ZodType, target: "draft-7" | "draft-2020-12"): object {
  const { $schema: _, ...rest } = z.toJSONSchema(schema, { io: "input", target });
  return rest;
}

export const state = z.object({
  topic: text,
  outboxVersion: z.int().optional(),
  calls: z.array(text).optional(),
  state: payload,
});
