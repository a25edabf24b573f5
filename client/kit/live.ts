import type { Contract } from "../../protocol/kit/contract.js";
import { KitError } from "../../protocol/kit/errors.js";
import type { EventOn, QueryInput, StateOf } from "../../protocol/kit/topic-types.js";
import type { Message, Snapshot, UntypedEvent } from "../../protocol/kit/wire.js";
import { abortAfter, abortOnAny } from "./abort.js";
import { isolate } from "./observable.js";
import type { SubscribeOptions } from "./reader.js";
import { backoff, isTransient, pause, toKitError } from "./retry.js";

export interface LiveState<State> {
  /** Undefined until the first load. During a later one, it is the last good state. */
  state?: State;
  loading: boolean;
  /** Why the last load failed, or the subscription ended. A passing failure is tried again. */
  error?: KitError;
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

/** What `watchLive` needs of its client. */
export interface LiveDeps {
  topic: string;
  subscribe: (options: SubscribeOptions) => () => void;
  loadState: (query: unknown, signal: AbortSignal) => Promise<Loaded<unknown>>;
}

/** Without a version, it may or may not include a message that came meanwhile. */
export type Loaded<State> = Partial<Snapshot<State>> & { state: State };

export interface Live<Query = unknown> {
  /** Loads again with another `query`, and shows the last state meanwhile. */
  setQuery(query: Query): void;
  stop: () => void;
  reload: () => void;
  /** Resolves once the state includes the outbox's message of this version, or will never. */
  reaches: (version: number) => Promise<void>;
}

/** Past this many messages during a load, it is cheaper to load again. */
const MAX_BUFFERED = 10_000;
/** A version that takes longer was probably set aside, and only a load will bring it. */
const REACH_MS = 5000;
/** A signal that is passed to `client.request` replaces its deadline, so it has one too. */
const LOAD_MS = 20_000;

/** Listens, then loads, then applies what came meanwhile: in any other order a change could be missed. */
export function watchLive<State>(
  { topic, subscribe, loadState }: LiveDeps,
  options: Partial<LiveOptions<State>> &
    Pick<LiveOptions<State>, "reduce"> & {
      query?: unknown;
      onChange: (live: LiveState<State>) => void;
    },
): Live {
  let { query } = options;
  let current: LiveState<State> = { loading: true };
  /** Of the last change in the state. Only with a snapshot is it exact. */
  let version = 0;
  let isExact = false;
  /** Set while there is no state to apply them to. */
  let buffer: Message[] | undefined = [];
  let loading: AbortController | undefined;
  let unsubscribe: (() => void) | undefined;
  let isListening = false;
  let isStopped = false;
  const waits = new Map<() => void, number>();

  function report(change: Partial<LiveState<State>>): void {
    current = { ...current, ...change };
    if (!isStopped) isolate(() => options.onChange(current));
    const isOver = isStopped || !unsubscribe;
    for (const [resolve, wanted] of waits) if (isOver || version >= wanted) resolve();
  }

  function listen(): void {
    unsubscribe = subscribe({
      onReady() {
        isListening = true;
        buffer = [];
        load();
      },
      onReset: () => loading?.abort(),
      onMessages(messages) {
        if (!buffer) apply(current.state as State, messages);
        else if (buffer.push(...messages) > MAX_BUFFERED) {
          buffer = [];
          load();
        }
      },
      onError: fail,
    });
  }

  function fail(error: KitError): void {
    end();
    // What the user may no longer see leaves the page.
    report({ loading: false, error, ...(error.code === "forbidden" && { state: undefined }) });
  }

  function end(): void {
    loading?.abort();
    unsubscribe?.();
    unsubscribe = undefined;
    isListening = false;
  }

  function load(failures = 0): void {
    loading?.abort();
    const { signal } = (loading = new AbortController());
    buffer ??= [];
    if (!current.loading) report({ loading: true });
    void attempt(signal, failures).catch((cause: unknown) => {
      if (signal.aborted) return;
      const error = toKitError(cause);
      if (!isTransient(error)) return fail(error);
      report({ error });
      if (!signal.aborted) load(failures + 1);
    });
  }

  async function attempt(signal: AbortSignal, failures: number): Promise<void> {
    if (failures > 0) await pause(backoff(failures - 1, current.error?.retryAfter), signal);
    if (signal.aborted) return;
    const loaded = await read(abortOnAny(signal, abortAfter(LOAD_MS)));
    if (signal.aborted) return;
    isExact = loaded.outboxVersion !== undefined;
    version = loaded.outboxVersion ?? version;
    const messages = buffer ?? [];
    buffer = undefined;
    apply(loaded.state, messages, failures + 1);
  }

  async function read(signal: AbortSignal): Promise<Loaded<State>> {
    if (!options.load) return loadState(query, signal) as Promise<Loaded<State>>;
    const loaded = await options.load({ signal });
    if (!isSnapshot(loaded)) return { state: loaded };
    if ((loaded.topic ?? topic) === topic) return loaded;
    const message = `The load of "${topic}" gave a snapshot of "${loaded.topic}". Name the same topic in both.`;
    throw new KitError("invalid", message);
  }

  function apply(state: State, messages: Message[], failures = 0): void {
    for (const [index, message] of messages.entries()) {
      const isOrdered = isExact && message.version !== undefined;
      if (isOrdered && message.version! <= version) continue;
      // A change never came as a message, or the snapshot is older than the first that did.
      const isMissing = isOrdered && message.previousVersion !== version;
      let isApplied = false;
      if (!isMissing) {
        isolate(() => {
          state = options.reduce(state, message);
          isApplied = true;
        });
      }
      if (!isApplied) {
        buffer = messages.slice(isMissing ? index : index + 1);
        report({ state, loading: true });
        if (isListening) load(failures);
        return;
      }
      version = message.version ?? version;
    }
    report({ state, loading: false, error: undefined });
  }

  function reload(): void {
    if (isListening) return load();
    if (isStopped || unsubscribe) return;
    listen();
    report({ loading: true, error: undefined });
  }

  listen();
  return {
    reload,
    setQuery(next) {
      if (JSON.stringify(next) === JSON.stringify(query)) return;
      query = next;
      reload();
    },
    stop() {
      isStopped = true;
      end();
      report({});
    },
    reaches: (wanted) =>
      new Promise((resolve) => {
        if (version >= wanted || !unsubscribe) return resolve();
        const timer = setTimeout(() => {
          // A plain state has no version, so the load must stand for it.
          if (!isExact) version = Math.max(version, wanted);
          reload();
        }, REACH_MS);
        const done = (): void => {
          clearTimeout(timer);
          waits.delete(done);
          resolve();
        };
        waits.set(done, wanted);
      }),
  };
}

function isSnapshot<State>(loaded: Snapshot<State> | State): loaded is Snapshot<State> {
  return typeof (loaded as Snapshot<State> | undefined)?.outboxVersion === "number";
}
