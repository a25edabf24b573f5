// The way in for socket events. Each is charged and checked on arrival, so that nothing unchecked waits in
// memory; then it takes its turn with the access rules, and is run.

import { KitError } from "../../../protocol/kit/errors.js";
import {
  refreshRequest,
  subscribeRequest,
  unsubscribeRequest,
} from "../../../protocol/kit/requests.js";
import type { Answer, ClientEvents } from "../../../protocol/kit/wire.js";
import type { Revocations } from "../access/revocations.js";
import type { Rules } from "../access/rules.js";
import { parse } from "../checks/parse.js";
import type { Config } from "../config/settings.js";
import { ownTopics } from "../identity/user.js";
import type { Verifier } from "../identity/verifier.js";
import type { Refuse } from "../limits/refusals.js";
import { countOf, findOversized, REQUESTS, type RequestRow } from "../limits/requests.js";
import type { Log } from "../telemetry/log.js";
import { namesIn } from "../telemetry/trace.js";
import type { Connection } from "./connection.js";
import { sizeOf } from "./meter.js";

export interface RequestDeps {
  config: Config;
  log: Log;
  refuse: Refuse;
  verifier: Verifier;
  revocations: Revocations;
  rules: Rules;
  handlers: Map<keyof ClientEvents, Handler>;
}

/** Gives the fields of the acknowledgement. */
export type Handler = (connection: Connection, request: unknown) => Promise<object | void>;

const RESERVED = /^(connect(_error)?|disconnect(ing)?|error|(new|remove)Listener)$/;

/** The answer for an event that is the app's. */
const PASSED = {};

/** The events that belong to no feature. */
export function addOwnEvents(deps: RequestDeps): void {
  const { config, handlers, log, rules } = deps;

  handlers.set("subscribe", (connection, request) => {
    const { topic, ...from } = parse(subscribeRequest, request);
    return connection.inTurn(
      async () => {
        const { doubts } = connection;
        await rules.subscribe(connection.user, topic);
        // The rule may have read what was true before a recheck.
        for (let tries = 0, seen = doubts; seen !== connection.doubts; tries++) {
          if (tries === 3) throw new KitError("unavailable", "This user's rights keep changing.");
          seen = connection.doubts;
          await rules.subscribe(connection.user, topic);
        }
      },
      async () => {
        await connection.subscriptions.join(topic, from);
        log.debug({ user: connection.userId, topic }, "subscribed");
      },
    );
  });

  handlers.set("unsubscribe", (connection, request) => {
    const { topic } = parse(unsubscribeRequest, request);
    return connection.inTurn(allow, () => void connection.subscriptions.leave(topic));
  });

  handlers.set("refresh", (connection, request) => {
    const { token } = parse(refreshRequest, request);
    // Each of its topics is put to the access rules again.
    connection.throttle.spend(
      Math.min(connection.subscriptions.size, config.MAX_REQUESTS_PER_SECOND - 1),
    );
    return connection.inTurn(
      () => renew(deps, connection, token),
      () => ({ expiresAt: connection.identity.expiresAt }),
    );
  });

  handlers.set("probe", () => Promise.resolve());
}

/** A Socket.IO middleware: answers the kit's events, and passes the app's own on. */
export function handleEvent(
  deps: RequestDeps,
  connection: Connection,
  packet: unknown[],
  next: () => void,
): void {
  if (connection.hasEnded) return;
  const [name, ...args] = packet as [string, ...unknown[]];
  const ack = (typeof args.at(-1) === "function" ? args.pop() : allow) as (answer: Answer) => void;
  const names = deps.log.isLevelEnabled("debug") && {
    request: deps.handlers.has(name as never) ? name : undefined,
    ...namesIn(args[0]),
  };
  const answer = async (): Promise<object | void> => {
    // Not every parser refuses these, and they would reach the listeners of the real events.
    const isName = /^(string|number)$/.test(typeof name) && !RESERVED.test(name);
    const event = name as keyof ClientEvents;
    const handler = deps.handlers.get(event);
    if (handler) {
      admit(deps, connection, REQUESTS[event], args[0], sizeOf(packet));
      // Socket.IO keeps the packet until the answer, which for a command can take days.
      packet.length = 0;
      return handler(connection, args.shift());
    }
    admit(deps, connection, REQUESTS["an event of the app's"], undefined, 0);
    const { socket } = connection;
    if (isName && socket.listenerCount(name) + socket.listenersAny().length > 0) return PASSED;
    const shown = isName ? ` ${JSON.stringify(String(name).slice(0, 50))}` : " of this name";
    throw new KitError("invalid", `There is no event${shown}.`);
  };
  const start = performance.now();
  connection.pending++;
  void answer()
    .then(
      (result) => (result === PASSED ? next() : ack({ ok: true, ...result })),
      (thrown: unknown) =>
        ack({
          ok: false,
          error: deps.refuse(thrown, () => ({ user: connection.userId, ...names })),
        }),
    )
    .finally(() => connection.pending--);
  connection.spendTime((performance.now() - start) / 1000);
}

/** Before any schema or rule, so that a request which they refuse is paid for too. */
function admit(
  { config }: RequestDeps,
  { throttle }: Connection,
  row: RequestRow,
  request: unknown,
  bytes: number,
): void {
  const oversized = findOversized(row, request, bytes, config.MAX_MESSAGE_BYTES);
  if (oversized) throttle.refuse(oversized, bytes);
  throttle.spend(countOf(row, request), bytes);
}

async function renew(deps: RequestDeps, connection: Connection, token: string): Promise<void> {
  const { revocations, verifier } = deps;
  const identity = await verifier.verify(token);
  if (identity.user.id !== connection.userId) {
    // Clients of release 2 look for the words "another user".
    const message = "This token is another user's. Connect again to change users.";
    throw new KitError("forbidden", message, { field: "token" });
  }
  const { version } = revocations;
  await revocations.check(identity);
  const had = ownTopics(connection.user);
  connection.identity = identity;
  if (!connection.hasEnded) revocations.add(connection);
  connection.socket.data.user = identity.user;
  // Its sign-in may have ended after the check, while the connection still had the old token.
  if (version !== revocations.version) revocations.recheck(connection);
  const has = ownTopics(identity.user);
  for (const topic of had.filter((one) => !has.includes(one))) {
    connection.subscriptions.remove(
      topic,
      new KitError("forbidden", "The new token does not have this tag."),
    );
  }
  try {
    const added = has.filter((topic) => !had.includes(topic));
    await Promise.all([
      connection.recheckAccess(),
      ...added.map((topic) => connection.subscriptions.joinOwn(topic)),
    ]);
  } catch (error) {
    // The new token must not prolong rights that could not be judged.
    connection.fail(error);
    throw error;
  }
  await connection.signedIn();
}

function allow(): void {}
