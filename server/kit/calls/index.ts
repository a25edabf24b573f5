import type { CallAnswer, Snapshot } from "../../../protocol/kit/wire.js";
import { identityOf, requireUser, rightsMayHaveChanged, type GuardDeps } from "../http/guard.js";
import { whileOpen } from "../http/while-open.js";
import type { Needs } from "../node/node.js";
import { Calls, type Caller } from "./calls.js";
import { Handlers, type Call, type UntypedHandlers } from "./handlers.js";
import { Turns } from "./turns.js";

type Deps = GuardDeps &
  Needs<"api" | "contract" | "log" | "rules" | "sockets" | "stopped" | "work">;

interface Versions {
  snapshot(topic: string, load: () => Promise<void>): Promise<Snapshot<void>>;
}

/** If the contract declares no calls, their event and their route stay the app's. */
export function addCalls(node: Deps, given?: UntypedHandlers, outbox?: Versions): void {
  const { api, config, contract, log, quotas, revocations, rules, sockets } = node;
  if (Object.keys(contract.calls ?? {}).length === 0) return;
  const turns = new Turns(quotas);
  const handlers = new Handlers(config, contract, log, turns, given);
  const calls = new Calls({ ...node, handlers, turns });

  /** A version tells when its topic last changed, so only a subscriber is given one. */
  async function answer(
    call: Call,
    caller: Caller,
    topics?: Pick<Set<string>, "has">,
  ): Promise<CallAnswer> {
    const answered = await calls.answer(call, caller);
    log.debug(
      { user: caller.identity.user.id, call: call.call, topic: call.change?.topic },
      "called",
    );
    if (!call.change || !topics?.has(call.change.topic)) return answered;
    if (!outbox) return { ...answered, version: 0 };
    // Unlike `versionOf`, a snapshot has a deadline.
    const read = await outbox.snapshot(call.change.topic, () => Promise.resolve()).catch(() => {});
    return { ...answered, version: read?.outboxVersion };
  }

  sockets.on("kit:call", (connection, request) => {
    const call = handlers.check(request);
    return connection.inTurn(
      () => rules.call(connection.user, call.call, call.args.value),
      () => connection.park(answer(call, connection, connection.subscriptions)),
    );
  });

  api.claim(/^\/calls\/?$/i).post("/calls", requireUser(node), async (request, response) => {
    const call = handlers.check(request.body);
    const caller = { identity: identityOf(response), hasEnded: false };
    await rules.call(request.user, call.call, call.args.value);
    if (rightsMayHaveChanged(revocations, response)) await revocations.check(caller.identity);
    const answered = await new Promise((resolve, reject) => {
      whileOpen(node, response, reject, () => (caller.hasEnded = true));
      answer(call, caller).then(resolve, reject);
    });
    response.json(answered);
  });
}
