// For its types: it gives Express's requests a `user`.
import "./http/guard.js";

export * from "../../protocol/kit/index.js";
export { ConfigError } from "./config/environment.js";
export { loadConfig } from "./config/load.js";
export { createKit } from "./create-kit.js";
export { createOutbox } from "./outbox/outbox.js";
export { runNode } from "./run.js";
export { hashPassword, verifyPassword } from "./sign-in/passwords.js";
export { createWorker } from "./worker.js";

export type { Access } from "./access/rules.js";
export type { CallContext, CallHandlers, Calls } from "./calls/handlers.js";
export type { Awaitable } from "./checks/hook.js";
export type { Environment } from "./config/environment.js";
export type { Config } from "./config/settings.js";
export type { Csp } from "./http/security-headers.js";
export type { Claims } from "./identity/claims.js";
export type { Account, User } from "./identity/user.js";
export type { Identify } from "./identity/verifier.js";
export type { Kit } from "./kit.js";
export type { ClusterEvents } from "./messages/cluster-events.js";
export type { SelectorSchemas, Selectors } from "./messages/direct.js";
export type { KitOptions } from "./options.js";
export type { ClientOf, Pool, PoolClient, Queryable } from "./outbox/database.js";
export type { OnceKey } from "./outbox/once.js";
export type { Outbox } from "./outbox/outbox.js";
export type { MemberContext } from "./presence/hooks.js";
export type { Accounts } from "./sign-in/sign-ins.js";
export type { SocketOptions } from "./sockets/options.js";
export type { Io, SocketData } from "./sockets/socket.js";
export type { Producer } from "./streams/writer.js";
export type { Log } from "./telemetry/log.js";
export type { LoadContext, Topics } from "./topics/handlers.js";
export type { KitWorker } from "./worker.js";
