export { KitError } from "../../protocol/kit/errors.js";
export { ALL, tagTopic, userTopic } from "../../protocol/kit/topics.js";
export { createClient } from "./client.js";
export type { Client, ClientOptions, Handlers } from "./client.js";
export type { ConnectionState } from "./link.js";
export { createSession } from "./session.js";
export type { Session, SessionState } from "./session.js";
