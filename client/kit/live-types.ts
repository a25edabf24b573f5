import type { CallInput, CallName, Contract } from "../../protocol/kit/contract.js";
import type { KitError } from "../../protocol/kit/errors.js";
import type { EventOn, QueryInput, StateOf } from "../../protocol/kit/topic-types.js";
import type { Message, Snapshot, UntypedEvent } from "../../protocol/kit/wire.js";
import type { PendingChange } from "./changes/change.js";

export interface LiveState<State> {
  /** Undefined until the first load. During a later one, it is the last good state. */
  state?: State;
  loading: boolean;
  /** Why the last load failed, or the subscription ended. A passing failure is tried again. */
  error?: KitError;
}

/** `state` has the guesses of the `pending` changes on top, except of those that failed. */
export type LiveView<C extends Contract, State> = LiveState<State> & {
  pending: PendingChange<C>[];
};

export interface Changing<C extends Contract, T> {
  /**
   * Makes a call, after this topic's other changes. `guess` goes through `reduce` until the real
   * message comes. It does not throw: see `pending`.
   *
   * @example
   * change("like", { id }, { event: "liked", data: { id } });
   */
  change: <N extends CallName<C>>(call: N, args: CallInput<C, N>, guess?: EventOn<C, T>) => void;
}

export interface LiveOptions<State, E = UntypedEvent> {
  /** With a snapshot from the outbox, no change is applied twice. With a plain state, one may be. */
  load: (context: { signal: AbortSignal }) => Promise<Snapshot<State> | State>;
  reduce: (state: State, message: Message<E>) => State;
}

/** For a topic with a `state`, which its own `load` on the server gives. */
export type StateOptions<C extends Contract, T> = {
  reduce: (state: StateOf<C, T>, message: Message<EventOn<C, T>>) => StateOf<C, T>;
  load?: undefined;
} & (undefined extends QueryInput<C, T>
  ? { query?: QueryInput<C, T> }
  : { query: QueryInput<C, T> });

export interface Live<Query = unknown> {
  /** Loads again with another `query`, and shows the last state meanwhile. */
  setQuery(query: Query): void;
  stop: () => void;
  reload: () => void;
  /** Resolves once the state includes the outbox's message of this version, or will never. */
  reaches: (version: number) => Promise<void>;
}
