// POST /api/publish, the busiest route. It needs nothing of Express, so the kit's own app can skip that.

import type { ServerResponse } from "node:http";
import type { BodyRequest } from "../http/body.js";
import { checkCaller, readRequest, type GuardDeps } from "../http/guard.js";
import { isService, tokenKey } from "../identity/user.js";
import type { Needs } from "../node/node.js";
import { fanOutSeconds } from "./fan-out.js";
import type { Publisher } from "./publisher.js";

export type PublishDeps = GuardDeps & Needs<"partitions" | "rules">;

/** Gives the answer's body. */
export async function publish(
  deps: PublishDeps,
  publisher: Publisher,
  request: BodyRequest & { user?: unknown },
  response: ServerResponse,
): Promise<unknown> {
  const { partitions, quotas, revocations, rules, verifier } = deps;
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
  quotas.chargeTime(user, fanOutSeconds(partitions, drafts));
  const receipts = await publisher.publish(drafts, user, checksLate && tokenKey(identity));
  return Array.isArray(body) ? receipts : receipts[0];
}
