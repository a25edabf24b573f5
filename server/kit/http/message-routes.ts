import type { Router } from "express";
import {
  historyQuery,
  name,
  presenceQuery,
  removalRequest,
} from "../../../protocol/kit/requests.js";
import { parse } from "../checks/parse.js";
import { readHistory } from "../delivery/history.js";
import type { Parts } from "../parts.js";
import { requireRole, requireUser } from "./guard.js";

export function addMessageRoutes(api: Router, parts: Parts): void {
  const { control, presence, publisher, rules, store } = parts;

  api.post("/publish", requireUser(parts), async ({ body, user }, response) => {
    const drafts = publisher.check(body);
    await rules.publish(user, drafts);
    const receipts = await publisher.publish(drafts, user.id);
    response.json(Array.isArray(body) ? receipts : receipts[0]);
  });

  api.post("/send", requireUser(parts, "service"), async ({ body, user }, response) => {
    await publisher.send(body, user.id);
    response.status(204).end();
  });

  api.get("/history", requireUser(parts), async (request, response) => {
    const query = parse(historyQuery, request.query);
    await rules.subscribe(request.user, query.topic);
    response.json(await readHistory(store, query));
  });

  api.post("/unsubscribe", requireUser(parts, "service", "admin"), async ({ body }, response) => {
    await control.unsubscribe(parse(removalRequest, body));
    response.status(204).end();
  });

  api.get("/presence", requireUser(parts), async (request, response) => {
    const query = parse(presenceQuery, request.query);
    await rules.subscribe(request.user, query.topic);
    response.json(await presence.members(query));
  });

  api.get("/users/:id/connections", requireUser(parts), async ({ params, user }, response) => {
    const target = parse(name, params.id, "user");
    if (target !== user.id) requireRole(user, ["service", "admin"]);
    response.json({ connections: await presence.connections(target) });
  });
}
