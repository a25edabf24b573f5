export { KitError } from "../../protocol/kit/errors.js";
export { ALL, tagTopic, userTopic } from "../../protocol/kit/topics.js";
export { createClient } from "./create-client.js";
export { createSession } from "./session.js";

export type * from "../../protocol/kit/types.js";
export type { CallOptions } from "./calls.js";
export type { Pending, PendingChange, PendingPublish } from "./changes/change.js";
export type { Client, ClientOptions, Handlers, StatusOf } from "./client.js";
export type { CommandContext } from "./command-runner.js";
export type { CommandOptions } from "./commands.js";
export type { ConnectionState, Transport } from "./connection.js";
export type { RequestOptions } from "./http.js";
export type {
  Changing,
  Live,
  LiveOptions,
  LiveState,
  LiveView,
  StateOptions,
} from "./live-types.js";
export type { Observable } from "./observable.js";
export type { Auth } from "./plain-socket.js";
export type { PresenceOptions, Profiles } from "./presence.js";
export type { PublishOptions } from "./publish-queue.js";
export type { SubscribeOptions } from "./reader.js";
export type { Session, SessionState } from "./session.js";
export type { StreamState } from "./stream.js";
export type { TokenGetter, TokenSource } from "./tokens.js";
