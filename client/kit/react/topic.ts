import { useCallback, useEffect, useEffectEvent, useMemo } from "react";
import type { AnyEvent, Contract, EventInput, EventName } from "../../../protocol/kit/contract.js";
import type { KitError } from "../../../protocol/kit/errors.js";
import type { Message, Receipt } from "../../../protocol/kit/wire.js";
import type { Client } from "../client.js";
import type { PublishOptions } from "../outbox.js";
import { createStore } from "../store.js";
import { useObservable } from "./observable.js";

export interface TopicOptions<C extends Contract> {
  /** Begin with up to this many earlier messages, and load them again after a reset. */
  last?: number;
  /** How many of the newest messages `messages` holds: 500 by default, or `last` if more. */
  keep?: number;
  /** Hears every message once, also those that `keep` drops before a render shows them. */
  onMessage?: (message: Message<AnyEvent<C>>) => void;
  /** Messages were lost for good. Reload whatever else you derive from this topic. */
  onReset?: () => void;
}

interface TopicState<C extends Contract> {
  messages: Message<AnyEvent<C>>[];
  /** True until the earlier messages are in, and again after a reset. */
  loading: boolean;
  /** Why the server refused or ended the subscription. */
  error?: KitError;
  /** How many resets there have been. As a `key` or a dependency, it reloads other state too. */
  resets: number;
}

export interface Topic<C extends Contract> extends TopicState<C> {
  publish: <E extends EventName<C>>(
    event: E,
    data: EventInput<C, E>,
    options?: PublishOptions,
  ) => Promise<Receipt>;
}

const DEFAULT_KEEP = 500;
const START = { messages: [], loading: true, resets: 0 };

export function useClientTopic<C extends Contract>(
  client: Client<C>,
  topic: string,
  { last = 0, keep = Math.max(last, DEFAULT_KEEP), onMessage, onReset }: TopicOptions<C> = {},
): Topic<C> {
  // A store for each subscription, so that no render shows one topic's messages as another's.
  const view = useMemo(
    () => ({ client, topic, last, store: createStore<TopicState<C>>(START) }),
    [client, topic, last],
  );
  const hear = useEffectEvent((message: Message<AnyEvent<C>>) => onMessage?.(message));
  const hearReset = useEffectEvent(() => onReset?.());
  const newest = useEffectEvent((messages: Message<AnyEvent<C>>[]) =>
    messages.slice(Math.max(messages.length - keep, 0)),
  );

  useEffect(() => {
    const { get, set } = view.store;
    // An effect can run again with its state kept, as after a hot reload.
    set(START);
    return view.client.subscribe(view.topic, {
      last: view.last,
      onMessages(messages) {
        set({ ...get(), messages: newest([...get().messages, ...messages]) });
        messages.forEach((message) => hear(message));
      },
      onReset() {
        set({ ...START, resets: get().resets + 1 });
        hearReset();
      },
      onReady: () => set({ ...get(), loading: false }),
      onError: (error) => set({ ...get(), loading: false, error }),
    });
  }, [view]);

  const publish = useCallback<Topic<C>["publish"]>(
    (event, data, options) => client.publish(topic, event, data, options),
    [client, topic],
  );
  return { ...useObservable(view.store), publish };
}
