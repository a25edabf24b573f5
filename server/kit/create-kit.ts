import type { Contract, Profile } from "../../protocol/kit/contract.js";
import { name, presenceQuery } from "../../protocol/kit/requests.js";
import type { PresencePage } from "../../protocol/kit/wire.js";
import { addCalls } from "./calls/index.js";
import { parse } from "./checks/parse.js";
import { DeclaredTopics } from "./checks/topics.js";
import { readNodes } from "./cluster/registry.js";
import { addCommands } from "./commands/index.js";
import { requireUser } from "./http/guard.js";
import type { Kit } from "./kit.js";
import { EventBus } from "./messages/cluster-events.js";
import { addMessages, unsubscribe } from "./messages/index.js";
import { createNode } from "./node/node.js";
import { checkOptions, type KitOptions } from "./options.js";
import type { Queryable } from "./outbox/database.js";
import { addOutbox } from "./outbox/index.js";
import { addPage } from "./page/index.js";
import { addPresence } from "./presence/index.js";
import { createSender } from "./sender.js";
import { signAppToken } from "./sign-in/app-tokens.js";
import { addSignIn } from "./sign-in/index.js";
import { Streams } from "./streams/index.js";
import { recheck } from "./topics/recheck.js";
import { applyTopics } from "./topics/rules.js";
import { addStateRoute } from "./topics/state.js";

/**
 * Makes one node of the cluster.
 *
 * @example
 * const kit = createKit({ contract, config: loadConfig(), topics });
 * await kit.listen();
 */
export function createKit<C extends Contract, Tx = Queryable>(typed: KitOptions<C, Tx>): Kit<C> {
  // Below this line, data is checked against the contract at run time and is otherwise untyped.
  const options = typed as unknown as KitOptions<Contract>;
  const topics = new DeclaredTopics(options.contract);
  checkOptions(options);
  const { rules, lists, hooksOf } = applyTopics(topics, options);
  const node = createNode(options, topics, rules);
  const { api, config, life, log, revocations, self, stores, work } = node;

  const publisher = addMessages(node, options.selectors as never);
  const presence = addPresence(node, { lists, hooksOf, profile: options.profile });
  const { commands, watchers } = addCommands(node);
  const streams = new Streams(node);
  addCalls(node, options.calls, options.outbox);
  addSignIn(node, options.accounts);
  if (options.outbox) addOutbox(node, options.outbox);
  addStateRoute(node, options.topics, options.outbox);

  return {
    ...createSender<C>(publisher, commands, watchers),
    app: api.app,
    io: node.sockets.io,
    log,
    get nodeId() {
      return self.id;
    },
    clusterEvents: new EventBus(node, publisher),
    closed: life.closed,
    stream: (topic, produce) => streams.start(topic, produce),
    cancelStream: (topic) => streams.cancel(topic),
    waitUntil(task) {
      work.track(task).catch((err: unknown) => log.error({ err }, "background work failed"));
    },
    requireUser: (...roles) => requireUser(node, ...roles),
    servePage: addPage(node),
    presence: async (topic, page) => {
      const query = parse(presenceQuery, { ...page, topic });
      topics.require(query.topic);
      return presence.members(query) as Promise<PresencePage<Profile<C>>>;
    },
    connections: async (user) => presence.connections(parse(name, user, "user")),
    nodes: () => readNodes(stores.home),
    signToken: (account, { seconds } = {}) => signAppToken(config, stores.home, account, seconds),
    revoke: async (user) => revocations.revoke(parse(name, user, "user")),
    unsubscribe: (user, topic) => unsubscribe(node, { user, topic }),
    recheck: async (user) => recheck(node, presence, parse(name, user, "user")),
    listen() {
      api.finish();
      return life.listen();
    },
    drain: () => life.drain(),
  };
}
