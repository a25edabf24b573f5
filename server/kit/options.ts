import type { CallName, Contract, ProfileInput } from "../../protocol/kit/contract.js";
import type { CallHandlers, Calls, UntypedHandlers } from "./calls/handlers.js";
import type { Awaitable } from "./checks/hook.js";
import type { User } from "./identity/user.js";
import type { Selectors } from "./messages/direct.js";
import type { NodeOptions } from "./node/node.js";
import type { Queryable } from "./outbox/database.js";
import type { Outbox } from "./outbox/outbox.js";
import type { Accounts } from "./sign-in/sign-ins.js";
import { checkTopics, type Topics } from "./topics/handlers.js";

export type KitOptions<C extends Contract, Tx = Queryable> = BaseOptions<C, Tx> &
  NoInfer<[CallName<C>] extends [never] ? unknown : { calls: unknown }> &
  NoInfer<C extends { topics: object } ? { topics: unknown } : unknown>;

interface BaseOptions<C extends Contract, Tx> extends NodeOptions<C> {
  /** The rules, state and members of each of the contract's topics. Required if it declares any. */
  topics?: Topics<NoInfer<C>, NoInfer<Tx>>;
  /** A rule and a handler for each of the contract's calls. A bare handler has `access.call` as its rule. */
  calls?: NoInfer<{ [N in CallName<C>]: Calls<C>[N] | CallHandlers<C>[N] }>;
  /** From `createOutbox`. The nodes relay what is committed to it. */
  outbox?: Outbox<NoInfer<C>, Tx>;
  /** Adds the login route. */
  accounts?: Accounts;
  /** Which topics keep a list of their members, of those that `topics` says nothing about. */
  presence?: (topic: string) => boolean;
  /**
   * What a topic's watchers see of a member: 1 KiB at most, in the shape of the contract's `profile`.
   * Asked once for each connection, and again when its token is renewed.
   *
   * @example
   * profile: (user) => ({ name: user.name ?? user.id })
   */
  profile?: (user: User) => Awaitable<ProfileInput<NoInfer<C>>>;
  selectors?: Selectors<NoInfer<C>>;
}

/** What the types cannot tell in plain JavaScript, or at all. */
export function checkOptions({ contract, calls, profile, topics }: KitOptions<Contract>): void {
  checkTopics(contract, topics);
  for (const name of Object.keys(contract.calls ?? {})) {
    const handler = (calls as UntypedHandlers | undefined)?.[name];
    if (typeof handler === "function") continue;
    if (typeof handler?.allow === "function" && typeof handler.run === "function") continue;
    throw new TypeError(
      `The contract declares the call "${name}", which has no handler. Add its { allow, run } to createKit's \`calls\`.`,
    );
  }
  if (profile && !contract.profile) {
    throw new TypeError(
      "createKit was given `profile`. Add its schema to the contract's `profile`.",
    );
  }
}
