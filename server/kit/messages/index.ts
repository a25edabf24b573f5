// Publishing and history, and the two kinds that are not kept: signals, and messages to connections.

import { historyQuery, removalRequest } from "../../../protocol/kit/requests.js";
import { parse } from "../checks/parse.js";
import { readHistory } from "../delivery/history.js";
import { subjectOf } from "../delivery/reserved.js";
import { requireUser } from "../http/guard.js";
import { answerRead } from "../http/read.js";
import type { Needs } from "../node/node.js";
import { deliverDirect, type DirectDeps, type UntypedSelectors } from "./direct.js";
import { fanOutSeconds } from "./fan-out.js";
import { publish, type PublishDeps } from "./publish-route.js";
import { Publisher } from "./publisher.js";
import { addSignals } from "./signals.js";

type Deps = PublishDeps & DirectDeps & Needs<"api" | "contract" | "log" | "metrics" | "topics">;

export async function unsubscribe(
  { revocations, topics }: Needs<"revocations" | "topics">,
  request: unknown,
): Promise<void> {
  const removal = parse(removalRequest, request);
  topics.require(subjectOf(removal.topic));
  await revocations.unsubscribe(removal);
}

export function addMessages(node: Deps, selectors?: UntypedSelectors): Publisher {
  const { api, config, contract, metrics, partitions, rules, sockets, stores } = node;
  const publisher = new Publisher(config, contract, stores, node.log, metrics);
  addSignals(node);
  deliverDirect(node, selectors);

  sockets.on("publish", async (connection, request) => {
    const drafts = publisher.check(request);
    const receipts = await connection.inTurn(
      () => rules.publish(connection.user, drafts),
      () => {
        connection.spendTime(fanOutSeconds(partitions, drafts));
        return publisher.publish(drafts, connection.user);
      },
    );
    return Array.isArray(request) ? { receipts } : receipts[0];
  });

  const routes = api.claim(/^\/(publish|send|history|unsubscribe)(\/|$)/i);

  api.shortcut("/publish", (request, response) => publish(node, publisher, request, response));

  routes.post("/send", requireUser(node, "service"), async ({ body, user }, response) => {
    await publisher.send(body, user.id);
    response.status(204).end();
  });

  routes.get("/history", requireUser(node), async (request, response) => {
    const query = parse(historyQuery, request.query);
    const store = stores.ofTopic(query.topic);
    await answerRead(node, response, query.topic, () => readHistory(store, query));
  });

  routes.post("/unsubscribe", requireUser(node, "service", "admin"), async ({ body }, response) => {
    await unsubscribe(node, body);
    response.status(204).end();
  });

  return publisher;
}
