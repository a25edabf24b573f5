import type { z } from "zod";

export interface CommandSchemas {
  args: z.ZodType;
  result: z.ZodType;
  /** Without it, progress may be any JSON. */
  progress?: z.ZodType;
}

export interface CallSchemas {
  args: z.ZodType;
  result: z.ZodType;
}

export interface TopicSchemas {
  /** The names of those that may go there. */
  events?: readonly string[];
  signals?: readonly string[];
  /** These topics are for `kit.stream`. */
  stream?: true;
  /** For any `{name}` of the pattern. Without one, it is any text that is not empty. */
  params?: Record<string, z.ZodType>;
  /** What the topic's `load` gives, and what a page may ask it for. */
  state?: z.ZodType;
  query?: z.ZodType;
  /** In place of HISTORY_SIZE and HISTORY_SECONDS. */
  history?: { size?: number; seconds?: number };
}

/** Everything an app sends, declared once. Server and client take their types from it. */
export interface Contract {
  /** What is published to topics, by event name. */
  events: Record<string, z.ZodType>;
  /** By pattern, such as `room:{id}`. An app that declares any topic has no others but the built-in ones. */
  topics?: Record<string, TopicSchemas>;
  /** What a client can ask the server. */
  calls?: Record<string, CallSchemas>;
  /** What one client can be asked to do. */
  commands?: Record<string, CommandSchemas>;
  /** Passing news between a topic's subscribers, such as a cursor or typing. Never stored. */
  signals?: Record<string, z.ZodType>;
  /** What a topic's members may know of each other; see createKit's `profile`. */
  profile?: z.ZodType;
  /** What nodes tell each other. Clients never see these. */
  clusterEvents?: Record<string, z.ZodType>;
  /** The arguments of each named test on a connection; see `kit.send`. */
  selectors?: Record<string, z.ZodType>;
}

interface KnownNames<C extends Contract> {
  topics?: {
    [P in keyof C["topics"]]: {
      events?: readonly (keyof C["events"])[];
      signals?: readonly (keyof C["signals"])[];
    };
  };
}

/**
 * Declares an app's events and commands.
 *
 * @example
 * export const contract = defineContract({ events: { notice: z.object({ text: z.string() }) } });
 */
export function defineContract<const C extends Contract>(contract: C & NoInfer<KnownNames<C>>): C {
  return contract;
}

export type EventName<C extends Contract> = keyof C["events"] & string;
/** What a sender passes. */
export type EventInput<C extends Contract, E extends EventName<C>> = z.input<C["events"][E]>;
/** What a receiver gets: the schema's defaults are applied. */
export type EventData<C extends Contract, E extends EventName<C>> = z.output<C["events"][E]>;

/** Any declared event with its data. Testing `event` narrows `data`. */
export type AnyEvent<C extends Contract> = {
  [E in EventName<C>]: { event: E; data: EventData<C, E> };
}[EventName<C>];

type Signals<C extends Contract> = NonNullable<C["signals"]>;

export type SignalName<C extends Contract> = C extends { signals: object }
  ? keyof Signals<C> & string
  : never;
export type SignalInput<C extends Contract, N extends SignalName<C>> = z.input<Signals<C>[N]>;
export type SignalData<C extends Contract, N extends SignalName<C>> = z.output<Signals<C>[N]>;

/** Any declared signal with its data. Testing `signal` narrows `data`. */
export type AnySignal<C extends Contract> = {
  [N in SignalName<C>]: { signal: N; data: SignalData<C, N> };
}[SignalName<C>];

export type ProfileInput<C extends Contract> = z.input<NonNullable<C["profile"]>>;
export type Profile<C extends Contract> = z.output<NonNullable<C["profile"]>>;

type Calls<C extends Contract> = NonNullable<C["calls"]>;

export type CallName<C extends Contract> = C extends { calls: object }
  ? keyof Calls<C> & string
  : never;
/** What a caller passes. */
export type CallInput<C extends Contract, N extends CallName<C>> = z.input<Calls<C>[N]["args"]>;
/** What a handler gets. */
export type CallArgs<C extends Contract, N extends CallName<C>> = z.output<Calls<C>[N]["args"]>;
/** What a handler returns. */
export type CallReturn<C extends Contract, N extends CallName<C>> = z.input<Calls<C>[N]["result"]>;
/** What a caller gets. */
export type CallResult<C extends Contract, N extends CallName<C>> = z.output<Calls<C>[N]["result"]>;

type Commands<C extends Contract> = NonNullable<C["commands"]>;

export type CommandName<C extends Contract> = C extends { commands: object }
  ? keyof Commands<C> & string
  : never;
export type CommandInput<C extends Contract, N extends CommandName<C>> = z.input<
  Commands<C>[N]["args"]
>;
export type CommandArgs<C extends Contract, N extends CommandName<C>> = z.output<
  Commands<C>[N]["args"]
>;
export type CommandResult<C extends Contract, N extends CommandName<C>> = z.output<
  Commands<C>[N]["result"]
>;
export type CommandProgress<C extends Contract, N extends CommandName<C>> = Commands<C>[N] extends {
  progress: infer Schema;
}
  ? z.output<Schema>
  : unknown;
