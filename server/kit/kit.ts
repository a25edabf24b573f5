import type { Express, RequestHandler } from "express";
import type { Contract, Profile } from "../../protocol/kit/contract.js";
import type { StreamTopic, TopicName } from "../../protocol/kit/topic-types.js";
import type { ConnectionInfo, NodeInfo, PresencePage, StreamEnd } from "../../protocol/kit/wire.js";
import type { Account } from "./identity/user.js";
import type { ClusterEvents } from "./messages/cluster-events.js";
import type { Sender } from "./sender.js";
import type { Io } from "./sockets/socket.js";
import type { Producer } from "./streams/writer.js";
import type { Log } from "./telemetry/log.js";

export interface Kit<C extends Contract> extends Sender<C> {
  /** Add your routes before `listen`. A thrown `KitError` becomes its status and `{error}`. */
  readonly app: Express;
  /** Plain Socket.IO, across nodes but without the guarantee. `socket.data.user` is the user. */
  readonly io: Io;
  readonly log: Log;
  readonly nodeId: string;
  readonly clusterEvents: ClusterEvents<C>;
  /** Resolves when the node has stopped: with an error, if it could not go on. */
  readonly closed: Promise<Error | undefined>;
  /**
   * Sends one long text in pieces, on a topic of its own, and resolves with how it ended. It rejects
   * if it did not start, as when the topic has been used. That is logged, so you need not wait for it.
   *
   * It is `done` if the producer ends, so that must throw if its text is not whole: see docs/streams.md.
   *
   * @example
   * void kit.stream(`answer:${id}`, ({ signal }) => generate(prompt, signal));
   */
  stream(topic: StreamTopic<C>, produce: Producer): Promise<StreamEnd["state"]>;
  /** Ends a stream on whichever node, and aborts its `signal`. False if it was not running. */
  cancelStream(topic: StreamTopic<C>): Promise<boolean>;
  /**
   * Makes a drain wait for background work, within `DRAIN_SECONDS`. A failure is logged.
   *
   * @example
   * kit.waitUntil(sendReceipt(order));
   */
  waitUntil(task: PromiseLike<unknown>): void;
  /**
   * Guards a route: a good token, with one of `roles` if any are given. It sets `req.user`, reads a
   * JSON body, and applies the rate limits.
   *
   * @example
   * kit.app.post("/api/orders", kit.requireUser(), (req, res) => res.json({ for: req.user.id }));
   */
  requireUser(...roles: string[]): RequestHandler;
  /** Serves a built single-page app. Call it after your routes. */
  servePage(directory: string): void;
  presence(
    topic: TopicName<C>,
    options?: { limit?: number; page?: string },
  ): Promise<PresencePage<Profile<C>>>;
  connections(user: string): Promise<ConnectionInfo[]>;
  nodes(): Promise<NodeInfo[]>;
  /**
   * A token for a user whom you know by a session of your own. It lasts `ACCESS_TOKEN_SECONDS`,
   * unless `seconds` is given.
   *
   * @example
   * kit.app.post("/api/token", async (req, res) => res.json(await kit.signToken(await userOf(req))));
   */
  signToken(
    account: Account,
    options?: { seconds?: number },
  ): Promise<{ token: string; expiresAt: number }>;
  /** Ends the user's connections on every node, and every token issued so far. */
  revoke(user: string): Promise<void>;
  /**
   * Removes the user's connections from a topic. Change the access rules first, or they can return.
   * With a tag's topic, the tokens issued so far lose that tag.
   */
  unsubscribe(user: string, topic: TopicName<C>): Promise<void>;
  /**
   * Asks the rules again about all that the user is subscribed to, on every node. Once it resolves,
   * nothing published later reaches them on a topic that the rules now refuse.
   *
   * @example
   * await removeMember(org, user);
   * await kit.recheck(user);
   */
  recheck(user: string): Promise<void>;
  /** Resolves when the node is ready, or after 3 seconds if Redis is away: it keeps trying. */
  listen(): Promise<void>;
  /** Moves the clients off within `DRAIN_SECONDS`, then closes the server and the links to Redis. */
  drain(): Promise<void>;
}
