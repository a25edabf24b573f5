// For its types: it gives Express's requests a `user`.
import "./http/guard.js";

export * from "../../protocol/kit/index.js";
export { ConfigError } from "./config/environment.js";
export { loadConfig } from "./config/load.js";
export type { Config } from "./config/settings.js";
export type { Access } from "./access/rules.js";
export type { CallHandlers } from "./calls/handlers.js";
export { hashPassword, verifyPassword } from "./sign-in/passwords.js";
export type { Accounts } from "./sign-in/sign-ins.js";
export type { Account, User } from "./identity/user.js";
export type { Identify } from "./identity/verifier.js";
export { createKit } from "./create-kit.js";
export type { Kit } from "./kit.js";
export type { KitOptions } from "./options.js";
export type { Queryable } from "./outbox/database.js";
export { createOutbox, type Outbox } from "./outbox/outbox.js";
export { runNode } from "./run.js";
export { createWorker, type KitWorker } from "./worker.js";
