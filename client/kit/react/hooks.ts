import { createContext, createElement, useContext, useEffect } from "react";
import type { ReactNode } from "react";
import type { AnyEvent, Contract, SignalInput } from "../../../protocol/kit/contract.js";
import type {
  EventOn,
  SignalNameOn,
  StateOf,
  StateTopic,
  StreamTopic,
  TopicName,
} from "../../../protocol/kit/topic-types.js";
import type { DirectMessage } from "../../../protocol/kit/wire.js";
import type { Client } from "../client.js";
import type { ConnectionState } from "../connection.js";
import type { Changing, LiveOptions, LiveView, StateOptions } from "../live-types.js";
import type { Session, SessionState } from "../session.js";
import type { StreamState } from "../stream.js";
import { useLatest } from "./latest.js";
import { useClientLive, type LiveResult } from "./live.js";
import { useObservable } from "./observable.js";
import { useClientPresence, type Presence } from "./presence.js";
import { useClientSignal, type SignalListener, type Signalling } from "./signal.js";
import { useClientStream } from "./stream.js";
import { useClientTopic, type Topic, type TopicOptions } from "./topic.js";

export interface Hooks<C extends Contract> {
  /** Gives `client` to the hooks below it, and keeps it connected while it is mounted. */
  ClientProvider: (props: { client: Client<C>; children?: ReactNode }) => ReactNode;
  useClient: () => Client<C>;
  useConnection: () => ConnectionState;
  /**
   * A topic's newest messages. Components that share a topic share one subscription.
   *
   * @example
   * const { messages, pending, publish } = useTopic("room:lobby", { last: 50 });
   */
  useTopic: <T extends TopicName<C>>(topic: T, options?: TopicOptions<C, T>) => Topic<C, T>;
  /**
   * A state that is loaded, and then kept up to date by a topic's messages.
   *
   * @example
   * const { state, pending, change } = useLive("board:1", { reduce });
   */
  useLive: {
    <T extends StateTopic<C>>(
      topic: T,
      options: StateOptions<C, T>,
    ): LiveResult<StateOf<C, T>> & LiveView<C, StateOf<C, T>> & Changing<C, T>;
    <State, T extends TopicName<C> = TopicName<C>>(
      topic: T,
      options: LiveOptions<State, EventOn<C, T>>,
    ): LiveResult<State> & LiveView<C, State> & Changing<C, T>;
  };
  /**
   * The text of `kit.stream`, from its first piece.
   *
   * @example
   * const { text, state } = useStream(`answer:${id}`);
   */
  useStream: (topic: StreamTopic<C>) => StreamState;
  /** Who is subscribed to a topic. Watching does not make this user a member. */
  usePresence: (topic: TopicName<C>) => Presence<C>;
  /**
   * Hears one of a topic's signals, and gives a function that sends it: at most 20 times a second,
   * and always ending with the last value. The function changes only with the topic or the name.
   *
   * @example
   * const send = useSignal("board:1", "cursor", (point, { connection }) => draw(connection, point));
   */
  useSignal: <N extends SignalNameOn<C, T>, T extends TopicName<C> = TopicName<C>>(
    topic: T,
    name: N,
    listener?: SignalListener<C, N>,
  ) => (data: SignalInput<C, N>) => void;
  /** Hears what `kit.send` addresses to this connection. */
  useDirect: (listener: (message: DirectMessage<AnyEvent<C>>) => void) => void;
}

/**
 * Makes the hooks for one contract. Call it once, outside any component.
 *
 * @example
 * export const { ClientProvider, useTopic } = createHooks<typeof contract>();
 */
export function createHooks<C extends Contract>(): Hooks<C> {
  const Context = createContext<Client<C> | undefined>(undefined);
  const providers = new WeakMap<Client<C>, number>();

  function ClientProvider(props: { client: Client<C>; children?: ReactNode }): ReactNode {
    const { client, children } = props;
    useEffect(() => {
      providers.set(client, (providers.get(client) ?? 0) + 1);
      client.connect();
      return () => {
        // Hiding one provider must not silence the components under another.
        providers.set(client, providers.get(client)! - 1);
        if (providers.get(client) === 0) client.disconnect();
      };
    }, [client]);
    return createElement(Context, { value: client }, children);
  }

  function useClient(): Client<C> {
    const client = useContext(Context);
    if (!client) throw new Error("This hook needs a <ClientProvider client={...}> above it.");
    return client;
  }

  function useDirect(listener: (message: DirectMessage<AnyEvent<C>>) => void): void {
    const client = useClient();
    const latest = useLatest(listener, client);
    useEffect(() => client.onDirect((message) => latest()?.(message)), [client, latest]);
  }

  // The server checks all data against the contract, which is what makes these casts true.
  const useUntyped = useClient as unknown as () => Client<Contract> & Client<Signalling>;
  const untyped: Record<string, (topic: string, ...more: never[]) => unknown> = {
    useTopic: (topic, options) => useClientTopic(useUntyped(), topic, options),
    useSignal: (topic, name, listener) => useClientSignal(useUntyped(), topic, name, listener),
    useLive: (topic, options) => useClientLive(useUntyped(), topic, options),
    useStream: (topic) => useClientStream(useUntyped(), topic),
    usePresence: (topic) => useClientPresence(useUntyped(), topic),
  };
  const useConnection = (): ConnectionState => useObservable(useClient().state);
  return { ...untyped, ClientProvider, useClient, useDirect, useConnection } as Hooks<C>;
}

/** Who is signed in. It needs no provider. */
export function useSession(session: Session): SessionState {
  return useObservable(session.state);
}
