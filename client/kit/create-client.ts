import type { Contract } from "../../protocol/kit/contract.js";
import { KitError } from "../../protocol/kit/errors.js";
import { presenceTopic } from "../../protocol/kit/topics.js";
import type { Signal } from "../../protocol/kit/wire.js";
import { addressOf, siteOf } from "./address.js";
import { sendCall } from "./calls.js";
import { Changes } from "./changes/index.js";
import type { Client, ClientOptions } from "./client.js";
import { CommandRunner, type Handler } from "./command-runner.js";
import { sendCommand, type CommandOptions } from "./commands.js";
import { Connection } from "./connection.js";
import { createGet, lastMessages, type FirstPage } from "./history.js";
import { Http } from "./http.js";
import { watchLive } from "./live.js";
import { isolate } from "./observable.js";
import { withOutdated } from "./outdated.js";
import { presence } from "./presence.js";
import { PublishQueue } from "./publish-queue.js";
import { startReader, type SubscribeOptions } from "./reader.js";
import { renewTokens, requestTokens } from "./renewal.js";
import { followSignIns } from "./sign-in-again.js";
import { Signals } from "./signals.js";
import { loadState } from "./state.js";
import { watchStream } from "./stream.js";
import { Subscriptions } from "./subscriptions.js";
import { Tokens } from "./tokens.js";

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
  const changes = new Changes(connection, tokens, siteOf(address));
  const lastCommandTo = new Map<string, Promise<unknown>>();
  const commandRunner = new CommandRunner(connection);
  renewTokens(connection, tokens, address);
  if (tokens.newest) followSignIns(connection, tokens, tokens.newest);

  // The server checks all data against the contract, which is what makes these casts true.
  return {
    state: withOutdated(connection, address),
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
    publish: (topic, event, data, settings = {}) =>
      changes.keeps(topic)
        ? changes.publish(topic, event, data, settings)
        : publishes.add(topic, event, data, settings),
    pending: (topic) => changes.pending(topic) as never,
    call: (name, args, settings = {}) =>
      (settings.queue === undefined
        ? sendCall(connection, name, args, settings)
        : changes.call(name, args, settings)) as never,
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
          loadState: (request, signal) => loadState(http, { topic, ...request }, signal),
          queues: changes.queues,
          user: () => connection.welcome?.user ?? null,
        },
        watcher as never,
      ) as never,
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
