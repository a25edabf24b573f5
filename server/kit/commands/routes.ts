import type { Request, Response } from "express";
import { KitError } from "../../../protocol/kit/errors.js";
import { name } from "../../../protocol/kit/requests.js";
import { isFinal, type CommandStatus } from "../../../protocol/kit/wire.js";
import type { Rules } from "../access/rules.js";
import { parse } from "../checks/parse.js";
import type { Api } from "../http/api.js";
import { identityOf, requireUser, type GuardDeps } from "../http/guard.js";
import { whileOpen } from "../http/while-open.js";
import type { Commands, Version } from "./commands.js";
import { mayWait, type Watchers } from "./watchers.js";

interface CommandRouteDeps extends GuardDeps {
  rules: Rules;
  commands: Commands;
  watchers: Watchers;
}

/** Well below the idle timeouts of proxies. */
const KEEP_ALIVE_MS = 15_000;

export function addCommandRoutes(api: Api, deps: CommandRouteDeps): void {
  const { commands, revocations, rules } = deps;
  const routes = api.claim(/^\/commands(\/|$)/i);
  const hasRoom = ({ user }: Request): boolean =>
    mayWait(user, revocations.bearersOf(user.id).size);

  routes.post("/commands", requireUser(deps), async (request, response) => {
    const order = commands.check(request.body);
    await rules.command(request.user, order);
    const first = await commands.send(order, request.user);
    const location = `${request.baseUrl}/commands/${first.status.id}`;
    const waits = hasRoom(request);
    if (waits && wantsEvents(request)) {
      return sendStatuses(deps, request, response.location(location), first);
    }
    const seconds = Math.min(order.wait, deps.config.MAX_WAIT_SECONDS ?? Infinity);
    const status = await wait(deps, response, first, waits ? seconds : 0);
    if (!isFinal(status)) response.status(202).location(location);
    response.json(status);
  });

  routes.get("/commands/:id", requireUser(deps), async (request, response) => {
    const record = await commands.statuses(parse(name, request.params.id, "id"), request.user);
    const newest = record?.from === request.user.id ? record.versions[0] : undefined;
    if (!newest) {
      throw new KitError("not_found", "You sent no such command, or it ended over 10 minutes ago.");
    }
    if (!wantsEvents(request)) return void response.json(newest.status);
    if (hasRoom(request)) return sendStatuses(deps, request, response, newest);
    throw new KitError("rate_limited", "This user has too many streams open.", { retryAfter: 1 });
  });
}

function wantsEvents(request: Request): boolean {
  return request.headers.accept?.includes("text/event-stream") ?? false;
}

function wait(
  deps: CommandRouteDeps,
  response: Response,
  first: Version,
  seconds: number,
): Promise<CommandStatus> {
  return new Promise((resolve, reject) => {
    const waiting = deps.watchers.wait(first, seconds, identityOf(response).user);
    waiting.status.then(resolve, reject);
    whileOpen(deps, response, reject, waiting.cancel);
  });
}

function sendStatuses(
  deps: CommandRouteDeps,
  request: Request,
  response: Response,
  newest: Version,
): void {
  const { config } = deps;
  const { user } = request;
  const write = ({ version, status }: Version): void => {
    // A caller that stops reading is cut off. It can resume from its last event.
    if (response.writableLength > config.MAX_BUFFER_BYTES) return void response.destroy();
    // JSON has no raw line break, so no text in it can start another event.
    response.write(`id: ${version}\ndata: ${JSON.stringify(status)}\n\n`);
  };
  const end = (error?: KitError): void => {
    release();
    response.end(
      error && `event: error\ndata: ${JSON.stringify({ error: deps.refuse(error) })}\n\n`,
    );
  };
  const lastId = request.get("Last-Event-ID") ?? "";
  const resumes = /^\d{1,9}$/.test(lastId) && Number(lastId) <= newest.version;
  // EventSource reconnects whenever a stream ends, until it is told 204.
  if (resumes && Number(lastId) === newest.version && isFinal(newest.status)) {
    return void response.status(204).end();
  }

  response.writeHead(200, { "Content-Type": "text/event-stream", "X-Accel-Buffering": "no" });
  response.flushHeaders();
  const after = resumes ? Number(lastId) : newest.version - 1;
  const stop = deps.watchers.watch({ id: newest.status.id, after, user }, write, end);
  const keepAlive = setInterval(() => response.write(":\n\n"), KEEP_ALIVE_MS);
  const release = (): void => {
    stop();
    clearInterval(keepAlive);
  };
  whileOpen(deps, response, (error) => void (response.writableEnded || end(error)), release);
}
