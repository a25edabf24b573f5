// What the server and its clients say to each other. Times are milliseconds since 1970, and
// durations are seconds.

import type { ErrorCode, WireError } from "./errors.js";
import type {
  CallRequest,
  CommandRequest,
  PublishRequest,
  RefreshRequest,
  ReplyRequest,
  ServeRequest,
  SignalRequest,
  SubscribeRequest,
  UnsubscribeRequest,
} from "./requests.js";

export interface UntypedEvent {
  event: string;
  data: unknown;
}

/** An event sent straight to a connection: no topic, no history, no replay. */
export type DirectMessage<E = UntypedEvent> = E & {
  id: string;
  /** The sender's user id, or null for server code. */
  from: string | null;
  at: number;
};

export type Message<E = UntypedEvent> = DirectMessage<E> & {
  /** Rises by one with each message of a topic. */
  seq: number;
  /** Only on a message from the outbox: it rises with each, in commit order. */
  version?: number;
  /** The version of the topic's outbox message before this one, or 0. */
  previousVersion?: number;
  /** The mark of the change that published it. Only the client that made it knows whose that is. */
  change?: string;
  /** The same commit has a further message for this topic. */
  more?: true;
  /** Only on a guess, which `change` passes to `reduce`. */
  pending?: true;
};

export interface CallAnswer {
  result: unknown;
  /** For a change: the state includes it by this outbox version. Left out if that is not known. */
  version?: number;
  /** For a change: it published to its topic past the outbox, so wait for its mark. */
  published?: true;
}

/** A state from the database, with the version of the last message that it includes. */
export interface Snapshot<State> {
  outboxVersion: number;
  state: State;
  /** Whose version that is. */
  topic?: string;
}

export interface StreamEnd {
  state: "done" | "failed" | "cancelled";
  error?: WireError;
}

/** What a stream's topic holds: one start, the text in pieces, and one end. */
export type StreamEvent =
  | { event: "kit:start"; data: null }
  | { event: "kit:piece"; data: string }
  | { event: "kit:end"; data: StreamEnd };

export interface Batch<E = UntypedEvent> {
  topic: string;
  /** The position after this batch. Pass it as `since` to continue, on any node. */
  cursor: string;
  messages: Message<E>[];
  /** Messages were lost for good: reload your state. Delivery goes on from the newest. */
  reset?: true;
}

export interface SignalSender {
  /** The sender's user id. */
  from: string;
  /** Tells one user's tabs apart. */
  connection: string;
}

/** Passing news from another of a topic's subscribers: no history, no replay. */
export type Signal<S = { signal: string; data: unknown }> = S & SignalSender & { topic: string };

export interface Receipt {
  id: string;
  seq: number;
  duplicate?: true;
}

export interface Welcome {
  node: string;
  user: string;
  /** The connection's own topics, already subscribed. */
  topics: string[];
  expiresAt: number;
  /** The server's clock, so that a client with a wrong one still renews its token in time. */
  now: number;
  /** The most that a message's data may take as JSON in UTF-8. */
  maxMessageBytes: number;
  /** For how long a repeated call is known for one. A node of release 2 leaves it out. */
  repeatSeconds?: number;
  /** Those of the page that running nodes serve. `kit:builds` tells of each change. */
  builds?: string[];
  /** Under `npm run dev`, where the client shows refusals in the console. */
  dev?: true;
}

export interface Goodbye {
  code: ErrorCode | "draining" | "too_slow";
  message: string;
  /** True: only the transport closes, and socket.io-client reconnects by itself. */
  retry: boolean;
  retryAfter?: number;
}

export interface CommandFailure {
  /** The device's own code, or `failed`. */
  code: string;
  message: string;
}

export type CommandState = "queued" | "delivered" | "done" | "failed" | "expired";

export interface CommandStatus<Result = unknown, Progress = unknown> {
  id: string;
  state: CommandState;
  progress?: Progress;
  result?: Result;
  error?: CommandFailure;
}

export function isFinal({ state }: CommandStatus): boolean {
  return state !== "queued" && state !== "delivered";
}

export interface CommandDelivery {
  id: string;
  command: string;
  args: unknown;
  from: string | null;
  expiresAt: number;
}

export interface PresencePage<Profile = unknown> {
  count: number;
  /** `connections` is 0 in the few seconds that a user is given to come back. */
  members: { user: string; connections: number; profile?: Profile }[];
  nextPage?: string;
  /** Subscribe to the presence topic with this to hear every change after this page. */
  cursor: string;
}

export interface ConnectionInfo {
  id: string;
  node: string;
  connectedAt: number;
}

export interface NodeInfo {
  id: string;
  url: string;
  /** Only a `ready` node takes new sessions; the others still serve those they have. */
  state: "ready" | "unready" | "draining";
  connections: number;
}

/** The answer of the login, guest and refresh routes. */
export interface SignIn {
  token: string;
  expiresAt: number;
  user: string;
  name?: string;
  roles: string[];
}

export type Answer<T = object> = ({ ok: true } & T) | { ok: false; error: WireError };

type Ack<T = object> = (answer: Answer<T>) => void;

export interface ClientEvents {
  subscribe: (request: SubscribeRequest, ack: Ack) => void;
  unsubscribe: (request: UnsubscribeRequest, ack: Ack) => void;
  /** An array is stored in order, all or nothing, and answered with `receipts`. */
  publish: (
    request: PublishRequest | PublishRequest[],
    ack: Ack<Receipt | { receipts: Receipt[] }>,
  ) => void;
  "kit:signal": (request: SignalRequest, ack?: Ack) => void;
  refresh: (request: RefreshRequest, ack: Ack<{ expiresAt: number }>) => void;
  command: (request: CommandRequest, ack: Ack<CommandStatus>) => void;
  serve: (request: ServeRequest, ack: Ack) => void;
  reply: (request: ReplyRequest, ack: Ack) => void;
  /** Only if the contract declares calls. */
  "kit:call": (request: CallRequest, ack: Ack<CallAnswer>) => void;
  /** Answered at once. A client that woke up uses it to learn whether its link is alive. */
  probe: (request: object, ack: Ack) => void;
}

export interface ServerEvents {
  welcome: (welcome: Welcome) => void;
  messages: (batch: Batch) => void;
  direct: (message: DirectMessage) => void;
  "kit:signal": (signal: Signal) => void;
  unsubscribed: (ended: { topic: string; error: WireError }) => void;
  command: (command: CommandDelivery) => void;
  "kit:builds": (builds: string[]) => void;
  goodbye: (goodbye: Goodbye) => void;
}
