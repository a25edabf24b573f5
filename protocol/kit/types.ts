// The types that both sides export.

export type {
  AnyEvent,
  AnySignal,
  CallArgs,
  CallInput,
  CallName,
  CallResult,
  CallReturn,
  CallSchemas,
  CommandArgs,
  CommandInput,
  CommandName,
  CommandProgress,
  CommandResult,
  CommandSchemas,
  Contract,
  EventData,
  EventInput,
  EventName,
  Profile,
  ProfileInput,
  SignalData,
  SignalInput,
  SignalName,
  TopicSchemas,
} from "./contract.js";
export type { ErrorCode, WireError } from "./errors.js";
export type { Json } from "./json.js";
export type {
  Batch,
  CommandFailure,
  CommandState,
  CommandStatus,
  ConnectionInfo,
  DirectMessage,
  Message,
  NodeInfo,
  PresencePage,
  Receipt,
  SignIn,
  Signal,
  SignalSender,
  Snapshot,
  StreamEnd,
  UntypedEvent,
} from "./wire.js";
export type * from "./topic-types.js";
