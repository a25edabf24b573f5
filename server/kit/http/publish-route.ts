// POST /api/publish, the busiest route. It needs nothing of Express, so the kit's own app can skip that.

import type { RequestListener, ServerResponse } from "node:http";
import type { Rules } from "../access/rules.js";
import { fanOutSeconds, type Hub } from "../delivery/hub.js";
import type { Publisher } from "../delivery/publisher.js";
import { isService, tokenKey } from "../identity/user.js";
import type { Partitioned } from "../redis/partitions.js";
import type { BodyRequest } from "./body.js";
import { toAnswer } from "./errors.js";
import { checkCaller, readRequest, type GuardDeps } from "./guard.js";

export interface PublishDeps extends GuardDeps {
  hubs: Partitioned<Hub>;
  rules: Rules;
  publisher: Publisher;
}

/** Gives the answer's body. */
export async function publish(
  deps: PublishDeps,
  request: BodyRequest & { user?: unknown },
  response: ServerResponse,
): Promise<unknown> {
  const { hubs, publisher, quotas, revocations, rules, verifier } = deps;
  const identity = await verifier.verify(request.headers.authorization, { recurs: true });
  const cost = await readRequest(deps, identity, "POST /api/publish", request, response);
  const { body } = request;
  const user = (request.user = identity.user);
  // No limit or rule needs to hear of a service first, so the run that stores can check its token.
  const checksLate = isService(user) && !identity.signIn && !(Array.isArray(body) && !body.length);
  if (!checksLate) await checkCaller(deps, identity, cost);
  let drafts;
  try {
    drafts = quotas.timed(user, () => publisher.check(body));
  } catch (error) {
    if (checksLate) await revocations.check(identity);
    throw error;
  }
  await rules.publish(user, drafts);
  quotas.chargeTime(user, fanOutSeconds(hubs, drafts));
  const receipts = await publisher.publish(drafts, user, checksLate && tokenKey(identity));
  return Array.isArray(body) ? receipts : receipts[0];
}

/**
 * Answers a back end's publish itself, and passes all else to `app`. Only for the kit's own app, where no
 * middleware of the user's comes before this route. A browser's POST has an Origin, so it goes the long
 * way, and this answer needs none of the headers that protect a page.
 */
export function shortcutPublish(deps: PublishDeps, app: RequestListener): RequestListener {
  const path = `${deps.config.BASE_PATH}/api/publish`;
  return (request, response) => {
    const { method, url, headers } = request;
    if (method !== "POST" || url !== path || headers.origin) return app(request, response);
    publish(deps, request, response).then(
      (body) => send(response, 200, body),
      (thrown: unknown) => {
        const { status, headers, body } = toAnswer(deps.refuse, thrown);
        send(response, status, body, headers);
      },
    );
  };
}

function send(response: ServerResponse, status: number, body: unknown, headers = {}): void {
  const json = JSON.stringify(body);
  response.writeHead(status, {
    "Content-Type": "application/json; charset=utf-8",
    "Content-Length": Buffer.byteLength(json),
    "Cache-Control": "no-store",
    ...headers,
  });
  response.end(json);
}
