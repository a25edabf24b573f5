import type { Response } from "express";
import type { Rules } from "../access/rules.js";
import { identityOf, rightsMayHaveChanged, type GuardDeps } from "./guard.js";

/** Answers with what `read` finds in a topic, if the user may subscribe to it, and at their pace. */
export async function answerRead(
  { quotas, revocations, rules }: GuardDeps & { rules: Rules },
  response: Response,
  topic: string,
  read: () => Promise<object>,
): Promise<void> {
  const identity = identityOf(response);
  await rules.subscribe(identity.user, topic);
  const json = await quotas.read(identity.user, async () => JSON.stringify(await read()));
  // The answer may hold what was published after this user's revocation or removal.
  if (rightsMayHaveChanged(revocations, response)) {
    await revocations.check(identity);
    await rules.subscribe(identity.user, topic);
  }
  response.type("json").send(json);
}
