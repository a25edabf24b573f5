// What a topic's name tells the compiler. For a contract without `topics`, nothing is narrowed.

import type { z } from "zod";
import type { AnyEvent, AnySignal, Contract, EventName, SignalName } from "./contract.js";

type Declared<C> = C extends { topics: infer Topics } ? Topics : object;

/** The names that fit a pattern. */
type Fill<P> = P extends `${infer Before}{${string}}${infer After}`
  ? `${Before}${string}${Fill<After>}`
  : P;

type ParamName<P> = P extends `${string}{${infer Name}}${infer After}`
  ? Name | ParamName<After>
  : never;

type Fitting<C, T> = { [P in Pattern<C>]: T extends Fill<P> ? P : never }[Pattern<C>];

/** `org:1:inbox` also fits the type of `org:{id}`, so a pattern gives way to a narrower one. */
type Narrowest<P, All = P> = P extends unknown
  ? [Extract<Fill<Exclude<All, P>>, Fill<P>>] extends [never]
    ? P
    : never
  : never;

/** What the declaration of the topic `T` has under `Key`. */
type Part<C, T, Key extends string, Missing, Undeclared = Missing> = T extends unknown
  ? [Fitting<C, T>] extends [never]
    ? Undeclared
    : Declared<C>[Narrowest<Fitting<C, T>> & Pattern<C>] extends Record<Key, infer Value>
      ? Value
      : Missing
  : never;

type Names<C, T, Key extends string> = Extract<
  Part<C, T, Key, [], string[]>,
  readonly unknown[]
>[number];

/** A bare `Extract` would be decided before the topic is known, and keep everything. */
type With<All, Key extends string, Name> = Name extends unknown
  ? Extract<All, Record<Key, Name>>
  : never;

type Having<C, Shape> = Fill<
  { [P in Pattern<C>]: Declared<C>[P] extends Shape ? P : never }[Pattern<C>]
>;

export type Pattern<C> = keyof Declared<C> & string;

/** Every topic that the contract allows. Keep one in a variable with `as const`. */
export type TopicName<C extends Contract> = C extends { topics: object }
  ? Fill<Pattern<C>> | "all" | `user:${string}` | `tag:${string}:${string}`
  : string;

export type StateTopic<C extends Contract> = Having<C, { state: object }> & string;

export type StreamTopic<C extends Contract> = C extends { topics: object }
  ? Having<C, { stream: true }> & string
  : string;

export type EventNameOn<C extends Contract, T> = C extends { topics: object }
  ? Extract<EventName<C>, Names<C, T, "events">>
  : EventName<C>;

export type SignalNameOn<C extends Contract, T> = C extends { topics: object }
  ? Extract<SignalName<C>, Names<C, T, "signals">>
  : SignalName<C>;

/** Any event of a topic with its data. `T` is a topic, or a pattern. */
export type EventOn<C extends Contract, T> = C extends { topics: object }
  ? With<AnyEvent<C>, "event", Names<C, T, "events">>
  : AnyEvent<C>;

export type SignalOn<C extends Contract, T> = C extends { topics: object }
  ? With<AnySignal<C>, "signal", Names<C, T, "signals">>
  : AnySignal<C>;

/** What a page gets of a topic's `load`. */
export type StateOf<C extends Contract, T> = z.output<Part<C, T, "state", never>>;
/** What that `load` returns. */
export type StateInput<C extends Contract, T> = z.input<Part<C, T, "state", never>>;
export type QueryOf<C extends Contract, T> = z.output<Part<C, T, "query", z.ZodUndefined>>;
export type QueryInput<C extends Contract, T> = z.input<Part<C, T, "query", z.ZodUndefined>>;

/** The condition has an error show the parameters, and not the whole contract. */
export type Params<C extends Contract, P extends Pattern<C>> = P extends unknown
  ? {
      [Name in ParamName<P>]: Declared<C>[P] extends { params: Record<Name, infer Schema> }
        ? z.output<Schema>
        : string;
    }
  : never;
