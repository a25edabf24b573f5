import type { Request, Response, Router } from "express";
import {
  historyQuery,
  name,
  presenceQuery,
  removalRequest,
} from "../../../protocol/kit/requests.js";
import { parse } from "../checks/parse.js";
import { readHistory } from "../delivery/history.js";
import type { Presence } from "../presence/presence.js";
import { identityOf, requireRole, requireUser, rightsMayHaveChanged } from "./guard.js";
import { publish, type PublishDeps } from "./publish-route.js";

export interface MessageRouteDeps extends PublishDeps {
  presence: Presence;
}

export function addMessageRoutes(api: Router, deps: MessageRouteDeps): void {
  const { revocations, presence, publisher, quotas, rules, stores } = deps;

  /** Answers with what `read` finds in a topic, at the user's pace. */
  async function answerRead(
    { user }: Request,
    response: Response,
    topic: string,
    read: () => Promise<object>,
  ): Promise<void> {
    await rules.subscribe(user, topic);
    const json = await quotas.read(user, async () => JSON.stringify(await read()));
    // The answer may hold what was published after this user's revocation or removal.
    if (rightsMayHaveChanged(revocations, response)) {
      await revocations.check(identityOf(response));
      await rules.subscribe(user, topic);
    }
    response.type("json").send(json);
  }

  api.post("/publish", async (request, response) => {
    response.json(await publish(deps, request, response));
  });

  api.post("/send", requireUser(deps, "service"), async ({ body, user }, response) => {
    await publisher.send(body, user.id);
    response.status(204).end();
  });

  api.get("/history", requireUser(deps), async (request, response) => {
    const query = parse(historyQuery, request.query);
    await answerRead(request, response, query.topic, () =>
      readHistory(stores.ofTopic(query.topic), query),
    );
  });

  api.post("/unsubscribe", requireUser(deps, "service", "admin"), async ({ body }, response) => {
    await revocations.unsubscribe(parse(removalRequest, body));
    response.status(204).end();
  });

  api.get("/presence", requireUser(deps), async (request, response) => {
    const query = parse(presenceQuery, request.query);
    await answerRead(request, response, query.topic, () => presence.members(query));
  });

  api.get("/users/:id/connections", requireUser(deps), async ({ params, user }, response) => {
    const target = parse(name, params.id, "user");
    if (target !== user.id) requireRole(user, ["service", "admin"]);
    response.json({ connections: await quotas.read(user, () => presence.connections(target)) });
  });
}
