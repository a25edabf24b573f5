import type { CallName, Contract, ProfileInput } from "../../protocol/kit/contract.js";
import type { CallHandlers } from "./calls/handlers.js";
import type { Awaitable } from "./checks/hook.js";
import type { User } from "./identity/user.js";
import type { Selectors } from "./messages/direct.js";
import type { NodeOptions } from "./node/node.js";
import type { Outbox } from "./outbox/outbox.js";
import type { Accounts } from "./sign-in/sign-ins.js";

export type KitOptions<C extends Contract> = BaseOptions<C> &
  NoInfer<[CallName<C>] extends [never] ? unknown : { calls: unknown }>;

interface BaseOptions<C extends Contract> extends NodeOptions<C> {
  /** A handler for each of the contract's calls. Required if it declares any. */
  calls?: CallHandlers<NoInfer<C>>;
  /** From `createOutbox`. The nodes relay what is committed to it. */
  outbox?: Outbox<NoInfer<C>>;
  /** Adds the login route. */
  accounts?: Accounts;
  /** Which topics keep a list of their members. */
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
export function checkOptions({ contract, calls, profile }: KitOptions<Contract>): void {
  for (const name of Object.keys(contract.calls ?? {})) {
    if (typeof Reflect.get(calls ?? {}, name) === "function") continue;
    throw new TypeError(
      `The contract declares the call "${name}", which has no handler. Add it to createKit's \`calls\`.`,
    );
  }
  if (profile && !contract.profile) {
    throw new TypeError(
      "createKit was given `profile`. Add its schema to the contract's `profile`.",
    );
  }
}
