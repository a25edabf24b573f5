// What one user sends for each row of the kit's table of requests.

import type { RequestName } from "../../../server/kit/limits/requests.js";

export const ROOM = "present:room";

export interface Load {
  /** Ways to send it, from a small one to the costliest that is allowed. A GET's is its query. */
  requests: object[];
  /** The field that gets a list far too large. */
  payload?: string;
}

const list = (bytes: number): object[] => Array<object>(Math.floor(bytes / 3)).fill({});
const text = "x".repeat(250_000);

/** Just under 4 MiB of what is slowest to parse and to check. */
export const OVERSIZED = list(4_190_000);

const chat = (said: string): object => ({ topic: ROOM, event: "chat", data: { text: said } });
const publish: Load = {
  requests: [chat(""), chat(text), Array<object>(500).fill(chat(""))],
  payload: "data",
};
const call: Load = {
  requests: [
    { call: "read", args: 1, id: "#" },
    { call: "read", args: 250_000, id: "#" },
    { call: "count", args: list(250_000), id: "#" },
  ],
  payload: "args",
};
const order = { destination: "lamp", command: "echo", wait: 2 };
const command: Load = {
  requests: [
    { ...order, args: 1 },
    { ...order, args: text, id: "same" },
  ],
  payload: "args",
};
const just = (request: object = {}): Load => ({ requests: [request] });

/** An `id` of "#" becomes a new one each time, and a `token` of "#" the user's own. */
export const LOADS: Record<RequestName, Load> = {
  handshake: { requests: [{ token: "#" }, { token: "#", more: text }] },
  subscribe: just({ topic: "room:history", last: 1000 }),
  unsubscribe: just({ topic: ROOM }),
  publish,
  "kit:signal": {
    requests: ["", text].map((data) => ({ topic: ROOM, signal: "typing", data })),
    payload: "data",
  },
  "kit:call": call,
  refresh: just({ token: "#" }),
  command,
  serve: just({ concurrency: 1000 }),
  reply: { requests: [{ id: "#", result: list(250_000) }], payload: "result" },
  probe: just(),
  "an event of the app's": just(),

  "POST /api/publish": publish,
  "POST /api/send": { requests: [{ to: { connection: "a" }, ...chat("") }], payload: "data" },
  "POST /api/calls": call,
  "POST /api/state": { requests: [{ topic: "state:a", query: 250_000 }] },
  "POST /api/commands": command,
  "GET /api/commands/:id": just(),
  "GET /api/history": just({ topic: "room:history", limit: 1000 }),
  "GET /api/presence": just({ topic: ROOM, limit: 1000 }),
  "GET /api/users/:id/connections": just(),
  "POST /api/unsubscribe": just({ user: "user0", topic: ROOM }),
  "GET /api/cluster": just(),
  "POST /api/cluster/nodes/:id/drain": just(),
  "POST /api/auth/revoke": just({ user: "user0" }),
  "POST /api/auth/login": just({ username: "user0", password: "wrong" }),
  "GET /api/auth/options": just(),
  "POST /api/auth/guest": just(),
  "POST /api/auth/refresh": just(),
  "POST /api/auth/logout": just(),
  "a route of the app's": just(),
};
