import { name, presenceQuery } from "../../../protocol/kit/requests.js";
import { parse } from "../checks/parse.js";
import { requireRole, requireUser, type GuardDeps } from "../http/guard.js";
import { answerRead } from "../http/read.js";
import type { User } from "../identity/user.js";
import { holdingOf } from "../leases/holdings.js";
import type { Needs } from "../node/node.js";
import type { Connection } from "../sockets/connection.js";
import { HookRunner, type HooksOf } from "./hooks.js";
import { Presence } from "./presence.js";
import { createProfileOf, type StampedProfile } from "./profiles.js";

export function addPresence(
  node: GuardDeps &
    Needs<
      | "api"
      | "contract"
      | "heartbeat"
      | "log"
      | "partitions"
      | "rules"
      | "sockets"
      | "stopped"
      | "work"
    >,
  options: {
    lists: (topic: string) => boolean;
    hooksOf: HooksOf;
    profile?: (user: User) => unknown;
  },
): Presence {
  const { api, contract, log, partitions, quotas, sockets, stores } = node;
  const presence = new Presence(stores, options.lists);
  const { hooksOf } = options;
  const profileOf = createProfileOf(contract.profile, options.profile, log);
  const profiles = new WeakMap<Connection, StampedProfile>();
  const memberOf = ({ userId, socketId }: Connection, topic: string): string =>
    holdingOf("member", topic, userId, socketId, ...(hooksOf(topic) ? [1] : []));

  function entered(connection: Connection, topic: string): void {
    if (!presence.tracks(topic) && !hooksOf(topic)) return;
    partitions.ofTopic(topic).holdings.hold(memberOf(connection, topic), profiles.get(connection));
  }

  sockets.watch({
    entered,
    left: (connection, topic) =>
      partitions.ofTopic(topic).holdings.drop(memberOf(connection, topic)),
    async signedIn(connection) {
      // If the app gives none, the last one stays.
      const profile = await profileOf(connection.user);
      if (!profile) return;
      profiles.set(connection, profile);
      for (const topic of connection.subscriptions.topics) entered(connection, topic);
    },
  });
  for (const { feed, holdings } of partitions.all) {
    feed.on("recount", (topic) => holdings.restore("member", topic));
  }

  if (contract.topics) for (const one of partitions.all) new HookRunner(node, one, hooksOf);

  api
    .claim(/^\/(presence|users\/[^/]+\/connections)(\/|$)/i)
    .get("/presence", requireUser(node), async (request, response) => {
      const query = parse(presenceQuery, request.query);
      await answerRead(node, response, query.topic, () => presence.members(query));
    })
    .get("/users/:id/connections", requireUser(node), async ({ params, user }, response) => {
      const target = parse(name, params.id, "user");
      if (target !== user.id) requireRole(user, ["service", "admin"]);
      response.json({ connections: await quotas.read(user, () => presence.connections(target)) });
    });

  return presence;
}
