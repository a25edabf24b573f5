import { identityOf, requireUser, rightsMayHaveChanged, type GuardDeps } from "../http/guard.js";
import { whileOpen } from "../http/while-open.js";
import type { Needs } from "../node/node.js";
import { Calls } from "./calls.js";
import { Handlers, type UntypedHandlers } from "./handlers.js";
import { Turns } from "./turns.js";

type Deps = GuardDeps &
  Needs<"api" | "contract" | "log" | "rules" | "sockets" | "stopped" | "work">;

/** If the contract declares no calls, their event and their route stay the app's. */
export function addCalls(node: Deps, given?: UntypedHandlers): void {
  const { api, config, contract, log, quotas, revocations, rules, sockets } = node;
  if (Object.keys(contract.calls ?? {}).length === 0) return;
  const turns = new Turns(quotas);
  const handlers = new Handlers(config, contract, log, turns, given);
  const calls = new Calls({ ...node, handlers, turns });

  sockets.on("kit:call", (connection, request) => {
    const call = handlers.check(request);
    return connection.inTurn(
      () => rules.call(connection.user, call.call, call.args.value),
      () => connection.park(calls.answer(call, connection)),
    );
  });

  api.claim(/^\/calls\/?$/i).post("/calls", requireUser(node), async (request, response) => {
    const call = handlers.check(request.body);
    const caller = { identity: identityOf(response), hasEnded: false };
    await rules.call(request.user, call.call, call.args.value);
    if (rightsMayHaveChanged(revocations, response)) await revocations.check(caller.identity);
    const answer = await new Promise((resolve, reject) => {
      whileOpen(node, response, reject, () => (caller.hasEnded = true));
      calls.answer(call, caller).then(resolve, reject);
    });
    response.json(answer);
  });
}
