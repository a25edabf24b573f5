import { z } from "zod";
import { MAX_BATCH } from "../../protocol/kit/limits.js";
import * as requests from "../../protocol/kit/requests.js";
import type { ClientEvents, ServerEvents } from "../../protocol/kit/wire.js";
import * as shapes from "./shapes.js";

const nothing = z.object({});

const FROM_CLIENT: Record<keyof ClientEvents, [request: z.ZodType, ...answers: z.ZodObject[]]> = {
  subscribe: [requests.subscribeRequest, nothing],
  unsubscribe: [requests.unsubscribeRequest, nothing],
  publish: [
    z.union([requests.publishRequest, z.array(requests.publishRequest).max(MAX_BATCH)]),
    shapes.receipt,
    z.object({ receipts: z.array(shapes.receipt) }),
  ],
  "kit:signal": [requests.signalRequest, nothing],
  refresh: [requests.refreshRequest, z.object({ expiresAt: z.number() })],
  command: [requests.commandRequest, shapes.status],
  serve: [requests.serveRequest, nothing],
  reply: [requests.replyRequest, nothing],
  "kit:call": [requests.callRequest, shapes.callAnswer],
  probe: [nothing, nothing],
};

export const FROM_SERVER: Record<keyof ServerEvents, z.ZodType> = {
  welcome: shapes.welcome,
  messages: shapes.batch,
  direct: shapes.direct,
  "kit:signal": shapes.signal,
  unsubscribed: z.object({ topic: z.string(), error: shapes.error }),
  command: shapes.delivery,
  "kit:builds": z.array(z.string()),
  goodbye: shapes.goodbye,
};

/** Written from the server's side: it receives a client's events, and replies by acknowledgement. */
export function asyncApi(version: string, topics: object): object {
  const messages: Record<string, object> = {};
  const operations: Record<string, object> = {};
  const add = (id: string, name: string, schema: z.ZodType): object => {
    messages[id] = { name, payload: shapes.toJsonSchema(schema, "draft-7") };
    return {
      channel: { $ref: "#/channels/socket" },
      messages: [{ $ref: `#/channels/socket/messages/${id}` }],
    };
  };

  const handshake = add("handshake", "auth", requests.handshakeAuth);
  operations.handshake = {
    action: "receive",
    summary: "The auth option of a connection",
    ...handshake,
  };
  const refusal = z.object({ ok: z.literal(false), error: shapes.error });
  for (const [name, [request, ...answers]] of Object.entries(FROM_CLIENT)) {
    const ack = z.union([
      ...answers.map((answer) => answer.extend({ ok: z.literal(true) })),
      refusal,
    ]);
    const id = `client-${name.replace(":", "-")}`;
    operations[id] = {
      action: "receive",
      ...add(id, name, request),
      reply: add(`${id}-ack`, name, ack),
    };
  }
  for (const [name, schema] of Object.entries(FROM_SERVER)) {
    operations[`server-${name}`] = { action: "send", ...add(`server-${name}`, name, schema) };
  }
  return {
    asyncapi: "3.0.0",
    info: { title: "socketio-cluster-kit: socket events", version },
    defaultContentType: "application/json",
    servers: { local: { host: "localhost:8080", protocol: "socket.io", pathname: "/socket.io/" } },
    channels: { socket: { address: "/", messages } },
    operations,
    "x-topics": topics,
  };
}
