export { defineContract } from "./contract.js";
export { KitError } from "./errors.js";
export { anyJson } from "./requests.js";
export { ALL, presenceTopic, tagTopic, userTopic } from "./topics.js";
export type * from "./types.js";
