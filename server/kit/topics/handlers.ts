import type { Contract } from "../../../protocol/kit/contract.js";
import type {
  EventOn,
  Params,
  Pattern,
  QueryOf,
  SignalOn,
  StateInput,
} from "../../../protocol/kit/topic-types.js";
import type { Awaitable } from "../checks/hook.js";
import { wrongPattern } from "../checks/patterns.js";
import { isBuiltIn } from "../checks/topics.js";
import type { User } from "../identity/user.js";
import type { Queryable } from "../outbox/database.js";
import type { MemberHooks } from "../presence/hooks.js";

export interface LoadContext<Query, Tx = Queryable> {
  user: User;
  query: Query;
  /** The topic's snapshot, if the kit has an outbox. */
  tx: Tx;
  /** Aborts when the load has taken too long. */
  signal: AbortSignal;
}

interface Subscribe<Given> {
  /** Also guards the topic's history, presence and `load`. Only `true` allows. */
  subscribe(user: User, params: Given): Awaitable<boolean>;
}

interface Load<Given, Context, State> {
  load(params: Given, context: Context): Awaitable<State>;
}

interface Others<Given, Event, Signal> extends MemberHooks<Given> {
  /** Without one, no user may. */
  publish?(user: User, params: Given, message: Event): Awaitable<boolean>;
  signal?(user: User, params: Given, signal: Signal): Awaitable<boolean>;
  /** It lists its members. */
  presence?: boolean;
}

/** The rules, state and members of each of the contract's topics. */
export type Topics<C extends Contract, Tx = Queryable> = {
  [P in Pattern<C>]: Others<Params<C, P>, EventOn<C, P>, SignalOn<C, P>> &
    (P extends "all" | `${"user" | "tag"}:${string}`
      ? Partial<Subscribe<Params<C, P>>>
      : Subscribe<Params<C, P>>) &
    (C extends { topics: Record<P, { state: object }> }
      ? Load<Params<C, P>, LoadContext<QueryOf<C, P>, Tx>, StateInput<C, P>>
      : unknown);
};

type Untyped = Others<object, object, object> &
  Partial<Subscribe<object>> & { load?(params: object, context: LoadContext<unknown>): unknown };

export type UntypedTopics = Record<string, Untyped | undefined>;

export function checkTopics({ topics = {} }: Contract, handlers: UntypedTopics = {}): void {
  const add = "Add it to createKit's `topics`";
  for (const [pattern, { state }] of Object.entries(topics)) {
    const handler = handlers[pattern];
    if (!handler?.subscribe && !isBuiltIn(pattern))
      throw wrongPattern(pattern, `has no subscribe rule. ${add}`);
    if (state && !handler?.load) throw wrongPattern(pattern, `has a state, but no load. ${add}`);
    if (!state && handler?.load)
      throw wrongPattern(pattern, "has a load, but no state in the contract");
  }
  const stray = Object.keys(handlers).find((pattern) => !Object.hasOwn(topics, pattern));
  if (stray) throw wrongPattern(stray, "is in createKit's `topics`, but not in the contract's");
}
