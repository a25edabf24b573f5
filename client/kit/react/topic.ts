import { useCallback, useEffect, useInsertionEffect, useMemo } from "react";
import type { Contract, EventInput } from "../../../protocol/kit/contract.js";
import type { KitError } from "../../../protocol/kit/errors.js";
import type { EventNameOn, EventOn, TopicName } from "../../../protocol/kit/topic-types.js";
import type { Message, Receipt } from "../../../protocol/kit/wire.js";
import type { PendingPublish } from "../changes/change.js";
import type { Client } from "../client.js";
import { createObservable, isolate, type Observable } from "../observable.js";
import type { PublishOptions } from "../publish-queue.js";
import { useObservable } from "./observable.js";
import { Unsent } from "./unsent.js";

export interface TopicOptions<C extends Contract, T = TopicName<C>> {
  /** Begin with up to this many earlier messages, and load them again after a reset. */
  last?: number;
  /**
   * Begin after this cursor. It wins over `last`, and is read once for each topic. A function is
   * called when the reading begins, so it sees all that an earlier component stored.
   */
  since?: string | null | (() => string | null | undefined);
  /** How many of the newest messages `messages` holds: 500 by default, or `last` if more. */
  keep?: number;
  /** Hears every message once, also those that `keep` drops before a render shows them. */
  onMessage?: (message: Message<EventOn<C, T>>) => void;
  /** Hears each new `cursor` without waiting for a render. Store it to resume after a reload. */
  onCursor?: (cursor: string) => void;
  /** Messages were lost for good. Reload whatever else you derive from this topic. */
  onReset?: () => void;
}

interface TopicState<C extends Contract, T = TopicName<C>> {
  messages: Message<EventOn<C, T>>[];
  /** The position after all that `onMessage` has heard. A quiet topic has one too, once loaded. */
  cursor?: string;
  /** True until the earlier messages are in. */
  loading: boolean;
  /** Why the server refused or ended the subscription. If its rule threw, that is tried again. */
  error?: KitError;
  /** How many resets there have been. As a `key` or a dependency, it reloads other state too. */
  resets: number;
}

export interface Topic<C extends Contract, T = TopicName<C>> extends TopicState<C, T> {
  /**
   * This client's publishes that are not yet among `messages`, and those that failed. Once a component
   * reads this, the topic's publishes wait for as long as it takes, and outlive a reload.
   */
  readonly pending: PendingPublish<C, T>[];
  publish: <E extends EventNameOn<C, T>>(
    event: E,
    data: EventInput<C, E>,
    options?: PublishOptions,
  ) => Promise<Receipt>;
}

const DEFAULT_KEEP = 500;

/** One component's place in one topic. It outlives the effects, which hiding stops and restarts. */
interface View {
  state: Observable<TopicState<Contract>>;
  unsent: Unsent;
  setOptions: (options: TopicOptions<Contract>) => void;
  /** Reads on from where it stopped, until the returned function is called. */
  start: (last: number) => () => void;
}

function createView(client: Client<Contract>, topic: string): View {
  type Messages = TopicState<Contract>["messages"];
  const state = createObservable<TopicState<Contract>>({ messages: [], loading: true, resets: 0 });
  const update = (change: Partial<TopicState<Contract>>): void =>
    state.set({ ...state.get(), ...change });
  const onError = (error: KitError): void => update({ loading: false, error });
  const unsent = new Unsent(client, topic, () => update({}));
  let options: TopicOptions<Contract> = {};
  let kept: Messages = [];
  /** The `last` that `kept` began with. */
  let loadedLast: number | undefined;

  /** Adds to `kept`, and gives a copy: a component may sort or reverse what it is handed. */
  function append(messages: Messages): Messages {
    const { last = 0, keep = Math.max(last, DEFAULT_KEEP) } = options;
    unsent.hear(messages);
    const newest = kept.at(-1)?.seq ?? 0;
    const all = [...kept, ...messages.filter(({ seq }) => seq > newest)];
    kept = all.slice(Math.max(all.length - keep, 0));
    return [...kept];
  }

  function follow(last: number): () => void {
    const { since } = options;
    loadedLast = last;
    return client.subscribe(topic, {
      last,
      since: state.get().cursor ?? (typeof since === "function" ? since() : since),
      onMessages(messages, cursor) {
        update({ messages: append(messages), cursor });
        for (const message of messages) isolate(() => options.onMessage?.(message));
      },
      onCursor(cursor) {
        if (cursor !== state.get().cursor) update({ cursor });
        options.onCursor?.(cursor);
      },
      onReset() {
        kept = [];
        update({ messages: [], loading: true, resets: state.get().resets + 1 });
        options.onReset?.();
      },
      onReady: () => update({ loading: false }),
      onRetry: (error) => update({ error }),
      onError,
    });
  }

  function start(last: number): () => void {
    const { cursor, error } = state.get();
    const mustReload = cursor !== undefined && last !== loadedLast;
    if (error || mustReload) update({ loading: true, error: undefined });
    if (!mustReload) return follow(last);

    // Another `last` fills the list anew, while `onMessage` goes on from where it was.
    let earlier: Messages = [];
    let stop = client.subscribe(topic, {
      last,
      onMessages: (messages) => (earlier = messages),
      onReady() {
        stop();
        stop = follow(last);
        kept = [];
        update({ messages: append(earlier) });
      },
      onError,
    });
    return () => stop();
  }

  return { state, start, unsent, setOptions: (next) => void (options = next) };
}

export function useClientTopic(
  client: Client<Contract>,
  topic: string,
  options: TopicOptions<Contract> = {},
): Topic<Contract> {
  const { last = 0 } = options;
  // A view for each topic, so that no render shows one topic's messages as another's.
  const view = useMemo(() => createView(client, topic), [client, topic]);
  // The old topic is read until some time after the commit, when effects are cleaned up. With
  // useEffectEvent, its messages would meanwhile reach the new topic's callbacks.
  useInsertionEffect(() => view.setOptions(options));
  useEffect(() => view.unsent.start(), [view]);
  useEffect(() => view.start(last), [view, last]);

  const publish = useCallback<Topic<Contract>["publish"]>(
    (event, data, options) => client.publish(topic, event, data, options),
    [client, topic],
  );
  const result = { ...useObservable(view.state), publish } as Topic<Contract>;
  // Not enumerable: an app that spreads the result has not asked for a prompt or for stored data.
  return Object.defineProperty(result, "pending", { get: () => view.unsent.get() });
}
