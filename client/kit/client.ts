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
import { KitError } from "../../protocol/kit/errors.js";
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
import { presenceTopic } from "../../protocol/kit/topics.js";
import type { CommandStatus, DirectMessage, Receipt, Signal } from "../../protocol/kit/wire.js";
import { addressOf } from "./address.js";
import { sendCall, type CallOptions } from "./calls.js";
import { CommandRunner, type CommandContext, type Handler } from "./command-runner.js";
import { sendCommand, type CommandOptions } from "./commands.js";
import { Connection, type ConnectionState, type ConnectionOptions } from "./connection.js";
import { createGet, lastMessages, type FirstPage } from "./history.js";
import { Http, type RequestOptions } from "./http.js";
import {
  watchLive,
  type Live,
  type LiveOptions,
  type LiveState,
  type StateOptions,
} from "./live.js";
import { isolate, type Observable } from "./observable.js";
import { presence, type PresenceOptions } from "./presence.js";
import { PublishQueue, type PublishOptions } from "./publish-queue.js";
import { startReader, type SubscribeOptions } from "./reader.js";
import { renewTokens, requestTokens } from "./renewal.js";
import { followSignIns } from "./sign-in-again.js";
import { Signals } from "./signals.js";
import { loadState } from "./state.js";
import { watchStream, type StreamState } from "./stream.js";
import { Subscriptions } from "./subscriptions.js";
import { Tokens, type TokenGetter } from "./tokens.js";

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
  /** Disconnects and fails all that waits, so that a Node process can exit. */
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
    options: StateOptions<C, T> & { onChange: (live: LiveState<StateOf<C, T>>) => void },
  ): Live<QueryInput<C, T>>;
  watchLive<State, T extends TopicName<C> = TopicName<C>>(
    topic: T,
    options: LiveOptions<State, EventOn<C, T>> & { onChange: (live: LiveState<State>) => void },
  ): Live;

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

/**
 * Makes a client for browsers or Node. Nothing happens until `connect()`.
 *
 * @example
 * const client = createClient<typeof contract>({ url, token: fetchToken });
 * client.connect();
 */
export function createClient<C extends Contract>(options: ClientOptions): Client<C> {
  const address = addressOf(options.url);
  const tokens = new Tokens(options.token, (error) => connection.stop({ status: "closed", error }));
  const connection: Connection = new Connection(options, address, tokens, () =>
    subscriptions.ownCursors(),
  );
  const http = new Http(address, tokens, requestTokens(connection, tokens, address));
  const subscriptions: Subscriptions = new Subscriptions(connection);
  const read = (topic: string, reader: SubscribeOptions, firstPage?: FirstPage): (() => void) =>
    startReader(
      subscriptions,
      (signal) => createGet(connection, http, signal),
      topic,
      reader,
      firstPage,
    );
  const signals = new Signals(connection, subscriptions);
  const publishes = new PublishQueue(connection);
  const lastCommandTo = new Map<string, Promise<unknown>>();
  const commandRunner = new CommandRunner(connection);
  renewTokens(connection, tokens, address);
  if (tokens.newest) followSignIns(connection, tokens, tokens.newest);

  // The server checks all data against the contract, which is what makes these casts true.
  return {
    state: connection.state,
    socket: connection.socket,
    connect: () => connection.connect(),
    disconnect: () => connection.stop({ status: "disconnected" }),
    close() {
      connection.stop({
        status: "closed",
        error: new KitError("unavailable", "The client is closed."),
      });
    },
    subscribe: (topic, reader) =>
      read(topic, reader as SubscribeOptions, lastMessages(topic, reader.last)),
    publish: (topic, event, data, settings = {}) => publishes.add(topic, event, data, settings),
    call: (name, args, settings = {}) => sendCall(connection, name, args, settings) as never,
    command: (destination, command, args, settings = {}) =>
      sendCommand(
        connection,
        http,
        lastCommandTo,
        { destination, command, args },
        settings as CommandOptions,
      ) as never,
    serve: (handlers, { concurrency = 1 } = {}) =>
      commandRunner.start(handlers as Record<string, Handler>, concurrency),
    watchLive: (topic: string, watcher: unknown) =>
      watchLive(
        {
          topic,
          subscribe: (reader) => read(topic, reader),
          loadState: (query, signal) => loadState(http, { topic, query }, signal),
        },
        watcher as never,
      ),
    watchStream: (topic, { onChange }) => watchStream((reader) => read(topic, reader), onChange),
    watchPresence: (topic, watcher) => read(presenceTopic(topic), ...presence(topic, watcher)),
    signal: (topic, signal, data) => signals.send(topic, signal, data),
    onSignal: (topic, listener) => signals.listen(topic, listener as (signal: Signal) => void),
    onDirect(listener) {
      const hear: typeof listener = (message) => isolate(() => listener(message));
      connection.socket.on("direct", hear);
      return () => void connection.socket.off("direct", hear);
    },
    request: (path, settings) => http.json(path, settings),
  };
}
