export { createHooks, useSession } from "./hooks.js";

export type { Hooks } from "./hooks.js";
export type { LiveResult } from "./live.js";
export type { Presence } from "./presence.js";
export type { SignalListener } from "./signal.js";
export type { Topic, TopicOptions } from "./topic.js";
