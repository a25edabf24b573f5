// The socket events. Each is charged and checked on arrival, so that nothing unchecked waits in
// memory; then it takes its turn with the access rules, and is run.

import { KitError } from "../../../protocol/kit/errors.js";
import {
  refreshRequest,
  serveRequest,
  subscribeRequest,
  unsubscribeRequest,
} from "../../../protocol/kit/requests.js";
import type { Answer, ClientEvents } from "../../../protocol/kit/wire.js";
import { parse } from "../checks/parse.js";
import { fanOutSeconds, type Hub } from "../delivery/hub.js";
import type { Publisher } from "../delivery/publisher.js";
import { countOf, findOversized, REQUESTS, type RequestRow } from "../limits/requests.js";
import type { Partitioned } from "../redis/partitions.js";
import type { Signals } from "../delivery/signals.js";
import type { ProfileOf } from "../presence/profiles.js";
import { ownTopics } from "../identity/user.js";
import type { Revocations } from "../access/revocations.js";
import type { Rules } from "../access/rules.js";
import type { Calls } from "../calls/calls.js";
import type { Refuse } from "../checks/refusals.js";
import type { Commands } from "../commands/commands.js";
import type { Replies } from "../commands/replies.js";
import type { Watchers } from "../commands/watchers.js";
import type { Config } from "../config/settings.js";
import type { Verifier } from "../identity/verifier.js";
import type { Connection } from "./connection.js";
import { sizeOf } from "./meter.js";

export interface RequestDeps {
  config: Config;
  refuse: Refuse;
  verifier: Verifier;
  revocations: Revocations;
  rules: Rules;
  hubs: Partitioned<Hub>;
  publisher: Publisher;
  signals: Signals;
  profileOf: ProfileOf;
  calls: Calls;
  commands: Commands;
  watchers: Watchers;
  replies: Replies;
}

type Handler = (
  deps: RequestDeps,
  connection: Connection,
  request: unknown,
) => Promise<object | void>;

const RESERVED = /^(connect(_error)?|disconnect(ing)?|error|(new|remove)Listener)$/;

/** The answer for an event that is the app's. */
const PASSED = {};

const handlers: Record<keyof ClientEvents, Handler> = {
  subscribe({ rules }, connection, request) {
    const { topic, ...from } = parse(subscribeRequest, request);
    return connection.inTurn(
      () => rules.subscribe(connection.user, topic),
      () => connection.subscriptions.join(topic, from),
    );
  },

  unsubscribe(_deps, connection, request) {
    const { topic } = parse(unsubscribeRequest, request);
    return connection.inTurn(allow, () => void connection.subscriptions.leave(topic));
  },

  async publish({ hubs, publisher, rules }, connection, request) {
    const drafts = publisher.check(request);
    const receipts = await connection.inTurn(
      () => rules.publish(connection.user, drafts),
      () => {
        connection.spendTime(fanOutSeconds(hubs, drafts));
        return publisher.publish(drafts, connection.user);
      },
    );
    return Array.isArray(request) ? { receipts } : receipts[0];
  },

  "kit:signal"({ hubs, signals, rules }, connection, request) {
    const draft = signals.check(request);
    return connection.inTurn(
      () => {
        connection.subscriptions.assertHas(draft.topic);
        return rules.signal(connection.user, draft);
      },
      () => {
        connection.spendTime(fanOutSeconds(hubs, [draft]));
        return signals.send(draft, { from: connection.userId, connection: connection.socketId });
      },
    );
  },

  refresh(deps, connection, request) {
    const { token } = parse(refreshRequest, request);
    // Each of its topics is put to the access rules again.
    connection.throttle.spend(
      Math.min(connection.subscriptions.size, deps.config.MAX_REQUESTS_PER_SECOND - 1),
    );
    return connection.inTurn(
      () => renew(deps, connection, token),
      () => ({ expiresAt: connection.identity.expiresAt }),
    );
  },

  async command({ commands, rules, watchers }, connection, request) {
    const order = commands.check(request);
    const first = await connection.inTurn(
      () => rules.command(connection.user, order),
      () => commands.send(order, connection.user),
    );
    return connection.waitFor(watchers.wait(first, order.wait, connection.user));
  },

  "kit:call"({ calls, rules }, connection, request) {
    const call = calls.check(request);
    return connection.inTurn(
      () => rules.call(connection.user, call.call, call.args.value),
      () => calls.answerConnection(call, connection),
    );
  },

  serve({ rules }, connection, request) {
    const { concurrency } = parse(serveRequest, request ?? {});
    return connection.inTurn(
      () => rules.serve(connection.user),
      () => {
        if (!connection.hasEnded && !connection.isLeaving)
          connection.dispatcher.serve(connection, concurrency);
      },
    );
  },

  reply({ replies }, connection, request) {
    const reply = replies.check(request);
    return connection.inTurn(
      () => replies.match(connection, reply),
      (matched) => replies.record(connection, matched),
    );
  },

  probe: () => Promise.resolve(),
};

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
  const answer = async (): Promise<object | void> => {
    // Not every parser refuses these, and they would reach the listeners of the real events.
    const isName = /^(string|number)$/.test(typeof name) && !RESERVED.test(name);
    const isOff = name === "kit:call" && !deps.calls.areDeclared;
    if (isName && !isOff && Object.hasOwn(handlers, name)) {
      const event = name as keyof ClientEvents;
      admit(deps, connection, REQUESTS[event], args[0], sizeOf(packet));
      // Socket.IO keeps the packet until the answer, which for a command can take days.
      packet.length = 0;
      return handlers[event](deps, connection, args.shift());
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
      (thrown: unknown) => ack({ ok: false, error: deps.refuse(thrown) }),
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
  connection.subscriptions.showProfile(await deps.profileOf(identity.user));
}

function allow(): void {}
