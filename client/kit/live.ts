import { KitError } from "../../protocol/kit/errors.js";
import type { Message, Snapshot, UntypedEvent } from "../../protocol/kit/wire.js";
import { abortAfter, abortOnAny } from "./abort.js";
import type { Pending } from "./changes/change.js";
import { Guesses } from "./changes/guesses.js";
import type { Queues } from "./changes/queues.js";
import type { Live, LiveOptions, LiveState } from "./live-types.js";
import { isolate, isSameList } from "./observable.js";
import type { SubscribeOptions } from "./reader.js";
import { backoff, isTransient, pause, toKitError } from "./retry.js";

/** What `watchLive` needs of its client. */
export interface LiveDeps {
  topic: string;
  subscribe: (options: SubscribeOptions) => () => void;
  loadState: (
    request: { query: unknown; calls: string[] },
    signal: AbortSignal,
  ) => Promise<Loaded<unknown>>;
  queues: Queues;
  user: () => string | null;
}

/** Without a version, it may or may not include a message that came meanwhile. */
export type Loaded<State> = Partial<Snapshot<State>> & { state: State; calls?: string[] };

/** Past this many messages during a load, it is cheaper to load again. */
const MAX_BUFFERED = 10_000;
/** A version that takes longer was probably set aside, and only a load will bring it. */
const REACH_MS = 5000;
/** A signal that is passed to `client.request` replaces its deadline, so it has one too. */
const LOAD_MS = 20_000;

/** Listens, then loads, then applies what came meanwhile: in any other order a change could be missed. */
export function watchLive<State>(
  { topic, subscribe, loadState, queues, user }: LiveDeps,
  options: Partial<LiveOptions<State>> &
    Pick<LiveOptions<State>, "reduce"> & {
      query?: unknown;
      onChange: (live: LiveState<State> & { pending: Pending[] }) => void;
    },
): Live & { change: (call: string, args: unknown, guess?: UntypedEvent) => void } {
  let { query } = options;
  /** The server's state, with no guess. */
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
  const guesses = new Guesses<State>();
  let shown: { base?: State; pending: Pending[] } = { pending: [] };
  let overdue: { ms: number; timer: ReturnType<typeof setTimeout> } | undefined;

  function follow(): void {
    guesses.follow(
      queues.all.get().filter(({ kind, queue }) => kind === "change" && queue === topic),
    );
  }

  /** Without `change`, it tells only if the guesses differ. */
  function report(change?: Partial<LiveState<State>>): void {
    current = { ...current, ...change };
    if (!unsubscribe) guesses.abandon();
    guesses.settle(current.state, version);
    loadIfOverdue();
    const listed = guesses.pending.map((one) => queues.show(one));
    const pending = isSameList(listed, shown.pending) ? shown.pending : listed;
    if (!change && pending === shown.pending && guesses.base === shown.base) return;
    shown = { base: guesses.base, pending };
    const isBusy = current.loading || (guesses.isInDoubt && guesses.base === undefined);
    if (!isStopped) {
      const state = guesses.show(options.reduce, user());
      const live = { ...current, ...("state" in current && { state }), loading: isBusy, pending };
      isolate(() => options.onChange(live));
    }
    const isOver = isStopped || !unsubscribe;
    for (const [resolve, wanted] of waits) if (isOver || version >= wanted) resolve();
  }

  function loadIfOverdue(): void {
    const ms = isListening && !buffer ? guesses.patience : undefined;
    if (ms === overdue?.ms) return;
    clearTimeout(overdue?.timer);
    overdue = ms === undefined ? undefined : { ms, timer: setTimeout(reload, ms) };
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
      onRetry: (error) => report({ error }),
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
    report(current.loading ? undefined : { loading: true });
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
    const [calls, onLoad] = guesses.beginLoad();
    const loaded = await read(calls, abortOnAny(signal, abortAfter(LOAD_MS)));
    if (signal.aborted) return;
    onLoad(loaded.calls);
    isExact = loaded.outboxVersion !== undefined;
    version = loaded.outboxVersion ?? version;
    const messages = buffer ?? [];
    buffer = undefined;
    apply(loaded.state, messages, failures + 1);
  }

  async function read(calls: string[], signal: AbortSignal): Promise<Loaded<State>> {
    if (!options.load) return loadState({ query, calls }, signal) as Promise<Loaded<State>>;
    const loaded = await options.load({ signal });
    if (!isSnapshot(loaded)) return { state: loaded };
    if ((loaded.topic ?? topic) === topic)
      return { outboxVersion: loaded.outboxVersion, state: loaded.state };
    const message = `The load of "${topic}" gave a snapshot of "${loaded.topic}". Name the same topic in both.`;
    throw new KitError("invalid", message);
  }

  function apply(state: State, messages: Message[], failures = 0): void {
    for (const [index, message] of messages.entries()) {
      const isOrdered = isExact && message.version !== undefined;
      if (isOrdered && message.version! <= version) {
        guesses.applied({ ...message, more: undefined });
        continue;
      }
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
      guesses.applied(message);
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
  follow();
  const unwatch = queues.all.watch(() => (follow(), report()));
  // No callback may run before the caller holds the function that stops it.
  queueMicrotask(() => report());
  return {
    reload,
    change: (name, value, guess) =>
      void queues.add({ kind: "change", queue: topic, name, value, guess }),
    setQuery(next) {
      if (JSON.stringify(next) === JSON.stringify(query)) return;
      query = next;
      reload();
    },
    stop() {
      isStopped = true;
      unwatch();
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
