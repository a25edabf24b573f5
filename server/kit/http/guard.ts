import type { ServerResponse } from "node:http";
import type { Request, RequestHandler, Response } from "express";
import { KitError } from "../../../protocol/kit/errors.js";
import type { Revocations } from "../access/revocations.js";
import type { Config } from "../config/settings.js";
import { isService, type Identity, type User as KitUser } from "../identity/user.js";
import type { Verifier } from "../identity/verifier.js";
import { BYTE_BURST_SECONDS, rateLimited, REQUEST_BURST_SECONDS } from "../limits/allowance.js";
import type { Quotas } from "../limits/quotas.js";
import { charge, spend } from "../limits/rates.js";
import type { Refuse } from "../limits/refusals.js";
import {
  countOf,
  findOversized,
  hiddenSeconds,
  REQUESTS,
  type RequestName,
  type RequestRow,
} from "../limits/requests.js";
import type { Stores } from "../redis/stores.js";
import { hasJsonBody, parseJson, readBytes, takeArrived, type BodyRequest } from "./body.js";
import { answerErrors } from "./errors.js";

declare global {
  // eslint-disable-next-line @typescript-eslint/no-namespace -- Passport's types are extended this way.
  namespace Express {
    // eslint-disable-next-line @typescript-eslint/no-empty-object-type -- It merges into theirs.
    interface User extends KitUser {}
  }
}

declare module "express-serve-static-core" {
  interface Request {
    /** Set by `kit.requireUser()`, and undefined on a route without it. */
    user: Express.User;
  }
}

export interface GuardDeps {
  config: Config;
  refuse: Refuse;
  stores: Stores;
  verifier: Verifier;
  revocations: Revocations;
  quotas: Quotas;
}

interface Cost {
  requests: number;
  bytes: number;
}

/** Lets a request through if its token is good, has one of `roles` and is within its limits. */
export function requireUser(deps: GuardDeps, ...roles: string[]): RequestHandler {
  // Answered here: in an app that the user brings, a thrown refusal would become its error
  // handler's 500, and under Express 4 would end the process.
  const refuse = answerErrors(deps.refuse);
  return (request, response, next) =>
    admit(deps, roles, request, response)
      // A route's checks run before `next` returns. What the app's own routes do is their affair.
      .then(() => (response.locals.isKitRoute ? deps.quotas.timed(request.user, next) : next()))
      .catch((error: unknown) => refuse(error, request, response, next));
}

async function admit(
  deps: GuardDeps,
  roles: string[],
  request: Request,
  response: Response,
): Promise<void> {
  const identity = await deps.verifier.verify(request.headers.authorization, { recurs: true });
  const cost = await readRequest(deps, identity, nameOf(request, response), request, response);
  response.locals.controlVersion = deps.revocations.version;
  await checkCaller(deps, identity, cost);
  if (roles.length > 0) requireRole(identity.user, roles);
  request.user = identity.user;
  response.locals.identity = identity;
}

function nameOf({ method, route }: Request, { locals }: Response): RequestName {
  const name = `${method.replace("HEAD", "GET")} /api${(route as { path: string } | undefined)?.path}`;
  return locals.isKitRoute && name in REQUESTS ? (name as RequestName) : "a route of the app's";
}

/** Sets `request.body`, unless a parser of the app's has. A body that it refuses is charged for. */
export async function readRequest(
  deps: GuardDeps,
  identity: Identity,
  name: RequestName,
  request: BodyRequest,
  response: ServerResponse,
): Promise<Cost> {
  const { config, quotas } = deps;
  const { user } = identity;
  const row: RequestRow = REQUESTS[name];
  const exact = name !== "a route of the app's";
  let bytes = 0;
  const take = (body?: Buffer): void => {
    bytes = body?.length ?? 0;
    const oversized = quotas.timed(user, () => {
      if (body && !isService(user)) quotas.chargeTime(user, hiddenSeconds(body.toString("latin1")));
      if (body) request.body = parseJson(body, { exact });
      return findOversized(row, request.body, bytes, config.MAX_MESSAGE_BYTES);
    });
    if (oversized) throw oversized;
  };
  try {
    const arrived = exact ? takeArrived(request, row.bytes) : undefined;
    if (arrived || !hasJsonBody(request)) take(arrived);
    else await quotas.upload(user, async () => take(await readBytes(request, response, row.bytes)));
  } catch (error) {
    request.body = undefined;
    const declared = Number(request.headers["content-length"] ?? 0);
    if (bytes === 0 && declared > 0) await quotas.discard(user, declared);
    if ((error as KitError).code === "rate_limited") throw error;
    bytes ||= Math.min(declared, row.bytes);
    const most = config.MAX_BYTES_PER_SECOND * BYTE_BURST_SECONDS;
    await checkCaller(deps, identity, { requests: 1, bytes: Math.min(bytes, most) });
    throw error;
  }
  return { requests: countOf(row, request.body), bytes };
}

/** Refuses a token that is revoked, and a user who is past the rate limits. */
export async function checkCaller(deps: GuardDeps, identity: Identity, cost: Cost): Promise<void> {
  const { user } = identity;
  const [wait] = await Promise.all([
    isService(user) ? 0 : spendAllowance(deps, user.id, cost),
    deps.revocations.check(identity),
  ]);
  if (wait > 0) throw rateLimited(wait);
}

export function identityOf(response: Response): Identity {
  return response.locals.identity as Identity;
}

/** Whether a revocation or removal was applied since the guard checked the token. */
export function rightsMayHaveChanged(revocations: Revocations, response: Response): boolean {
  return response.locals.controlVersion !== revocations.version;
}

export function requireRole(user: KitUser, roles: string[]): void {
  if (roles.some((role) => user.roles.includes(role))) return;
  throw new KitError("forbidden", `This needs a token with the role ${roles.join(" or ")}.`);
}

function spendAllowance(
  { config, stores }: GuardDeps,
  user: string,
  { requests, bytes }: Cost,
): Promise<number> {
  const charges = [
    charge(["requests", user], requests / config.MAX_REQUESTS_PER_SECOND, REQUEST_BURST_SECONDS),
    charge(["bytes", user], bytes / config.MAX_BYTES_PER_SECOND, BYTE_BURST_SECONDS),
  ];
  return spend(stores.reachable(stores.ofUser(user)), charges);
}
