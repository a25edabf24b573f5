import type { Socket } from "socket.io-client";
import type {
  AnyEvent,
  CallInput,
  CallName,
  CallResult,
  CommandArgs,
  CommandInput,
  CommandName,
  CommandProgress,
  CommandResult,
  Contract,
  EventInput,
  Profile,
  SignalInput,
} from "../../protocol/kit/contract.js";
import type {
  EventNameOn,
  EventOn,
  QueryInput,
  SignalNameOn,
  SignalOn,
  StateOf,
  StateTopic,
  StreamTopic,
  TopicName,
} from "../../protocol/kit/topic-types.js";
import type { CommandStatus, DirectMessage, Receipt, Signal } from "../../protocol/kit/wire.js";
import type { CallOptions } from "./calls.js";
import type { PendingPublish } from "./changes/change.js";
import type { CommandContext } from "./command-runner.js";
import type { CommandOptions } from "./commands.js";
import type { ConnectionState, ConnectionOptions } from "./connection.js";
import type { RequestOptions } from "./http.js";
import type { Changing, Live, LiveOptions, LiveView, StateOptions } from "./live-types.js";
import type { Observable } from "./observable.js";
import type { PresenceOptions } from "./presence.js";
import type { PublishOptions } from "./publish-queue.js";
import type { SubscribeOptions } from "./reader.js";
import type { StreamState } from "./stream.js";
import type { TokenGetter } from "./tokens.js";

export interface ClientOptions extends ConnectionOptions {
  /** A function can be asked for the next token. With a string, the client closes at its end. */
  token: string | TokenGetter;
}

export type StatusOf<C extends Contract, N extends CommandName<C>> = CommandStatus<
  CommandResult<C, N>,
  CommandProgress<C, N>
>;

export type Handlers<C extends Contract> = {
  [N in CommandName<C>]?: (
    args: CommandArgs<C, N>,
    context: CommandContext<CommandProgress<C, N>>,
  ) => CommandResult<C, N> | Promise<CommandResult<C, N>>;
};

/** One user's connection. Every promise that it returns rejects with a KitError. */
export interface Client<C extends Contract> {
  readonly state: Observable<ConnectionState>;
  /** For your own Socket.IO events, which have no guarantee. It lasts across reconnections. */
  readonly socket: Socket;

  /** Connects, and reconnects for as long as the server's refusals are passing ones. */
  connect(): void;
  /** Pauses. Subscriptions keep their place and publishes wait, until `connect()`. */
  disconnect(): void;
  /** Disconnects and rejects all that waits, so that a Node process can exit. */
  close(): void;

  /**
   * Reads a topic until the returned function is called. Readers share one subscription.
   *
   * @example
   * const stop = client.subscribe("room:lobby", { last: 50, onMessages: show, onReset: clear });
   */
  subscribe<T extends TopicName<C>>(topic: T, options: SubscribeOptions<EventOn<C, T>>): () => void;

  /**
   * Resolves once the message is stored. Until then it waits, and is resent in order.
   *
   * @example
   * await client.publish("room:lobby", "chat", { text: "Hello" });
   */
  publish<E extends EventNameOn<C, T>, T extends TopicName<C> = TopicName<C>>(
    topic: T,
    event: E,
    data: EventInput<C, E>,
    options?: PublishOptions,
  ): Promise<Receipt>;

  /**
   * This client's publishes to a topic that wait or have failed. Once it has been asked for, they wait
   * for as long as it takes, and outlive a reload.
   */
  pending<T extends TopicName<C>>(topic: T): Observable<PendingPublish<C, T>[]>;

  /**
   * Asks the server, and resolves with its handler's result. It is resent safely until `timeout`.
   *
   * @example
   * await client.call("move", { task, column });
   */
  call<N extends CallName<C>>(
    name: N,
    args: CallInput<C, N>,
    options?: CallOptions,
  ): Promise<CallResult<C, N>>;

  /**
   * Asks another client to do something. Resolves with the status `done`, `failed` or `expired`.
   *
   * @example
   * const { state, result } = await client.command("lamp", "switch", { on: true });
   */
  command<N extends CommandName<C>>(
    destination: string,
    command: N,
    args: CommandInput<C, N>,
    options?: CommandOptions<StatusOf<C, N>>,
  ): Promise<StatusOf<C, N>>;

  /**
   * Takes the commands sent to this user. What a handler throws makes its command `failed`.
   *
   * @example
   * await client.serve({ echo: (args) => args });
   */
  serve(handlers: Handlers<C>, options?: { concurrency?: number }): Promise<void>;

  /**
   * Loads a state and applies each of the topic's messages to it, with no gap between the two.
   *
   * @example
   * const { stop } = client.watchLive("board:1", { reduce, onChange: show });
   */
  watchLive<T extends StateTopic<C>>(
    topic: T,
    options: StateOptions<C, T> & { onChange: (live: LiveView<C, StateOf<C, T>>) => void },
  ): Live<QueryInput<C, T>> & Changing<C, T>;
  watchLive<State, T extends TopicName<C> = TopicName<C>>(
    topic: T,
    options: LiveOptions<State, EventOn<C, T>> & { onChange: (live: LiveView<C, State>) => void },
  ): Live & Changing<C, T>;

  /**
   * Follows the text of `kit.stream` from its first piece, until it ends or the returned function is called.
   *
   * @example
   * client.watchStream(`answer:${id}`, { onChange: ({ text, state }) => show(text, state) });
   */
  watchStream(
    topic: StreamTopic<C>,
    options: { onChange: (stream: StreamState) => void },
  ): () => void;

  /** Follows who is subscribed to a topic, until the returned function is called. */
  watchPresence(topic: TopicName<C>, options: PresenceOptions<Profile<C>>): () => void;

  /**
   * Tells a topic's other subscribers, if it can: a signal is dropped while this client is offline
   * or not subscribed, and a refusal is not reported.
   *
   * @example
   * client.signal("board:1", "cursor", { x, y });
   */
  signal<N extends SignalNameOn<C, T>, T extends TopicName<C> = TopicName<C>>(
    topic: T,
    signal: N,
    data: SignalInput<C, N>,
  ): void;

  /** Hears a topic's signals, and keeps it subscribed, until the returned function is called. */
  onSignal<T extends TopicName<C>>(
    topic: T,
    listener: (signal: Signal<SignalOn<C, T>>) => void,
  ): () => void;

  /** Hears what `kit.send` addresses to this connection, until the returned function is called. */
  onDirect(listener: (message: DirectMessage<AnyEvent<C>>) => void): () => void;

  /** Calls one of the server's routes with the user's token, and gives the JSON it answers. */
  request<T = unknown>(path: string, options?: RequestOptions): Promise<T>;
}
