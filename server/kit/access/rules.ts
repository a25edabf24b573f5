import type {
  AnyEvent,
  AnySignal,
  CallArgs,
  CallName,
  CommandArgs,
  CommandName,
  Contract,
} from "../../../protocol/kit/contract.js";
import { KitError } from "../../../protocol/kit/errors.js";
import { callHook, type Awaitable } from "../checks/hook.js";
import type { Payload } from "../checks/parse.js";
import { isInternal, subjectOf } from "../delivery/reserved.js";
import { isService, ownTopics, type User } from "../identity/user.js";

type AnyCall<C extends Contract> = {
  [N in CallName<C>]: { call: N; args: CallArgs<C, N> };
}[CallName<C>];

type AnyCommand<C extends Contract> = {
  [N in CommandName<C>]: { command: N; args: CommandArgs<C, N> };
}[CommandName<C>];

/**
 * The app's rules. Only `true` allows; a rule that is left out allows nothing. They are not asked
 * about a `service`, or about a user's own topics.
 */
export interface Access<C extends Contract> {
  /** Also covers the topic's history and presence. Asked again when a token is renewed. */
  subscribe?(user: User, topic: string): Awaitable<boolean>;
  publish?(user: User, message: { topic: string } & AnyEvent<C>): Awaitable<boolean>;
  /** Asked for each signal, so keep it quick. The sender is subscribed to the topic. */
  signal?(user: User, signal: { topic: string } & AnySignal<C>): Awaitable<boolean>;
  command?(user: User, request: { destination: string } & AnyCommand<C>): Awaitable<boolean>;
  call?(user: User, request: AnyCall<C>): Awaitable<boolean>;
  /** Whether the user may take the commands that are sent to them. */
  serve?(user: User): Awaitable<boolean>;
}

/** A request that has passed the contract: its names, and its payload. */
type Checked<Names extends string, Field extends string = "data"> = Record<Names, string> &
  Record<Field, Payload>;

/** Who judges a request, and where a developer finds that rule. Without `ask`, there is none. */
export interface Rule {
  name: string;
  ask?: (user: User) => Awaitable<boolean> | undefined;
}

export type FindRule = (kind: keyof Access<Contract>, request?: never) => Rule;

/** Applies the app's rules. Each method resolves, or rejects with `forbidden`. */
export class Rules {
  constructor(
    private readonly find: FindRule,
    /** Throws for a topic that nobody can read. */
    private readonly assertExists: (topic: string) => void,
  ) {}

  async subscribe(user: User, topic: string): Promise<void> {
    const subject = subjectOf(topic);
    if (isInternal(subject)) {
      throw new KitError("forbidden", "Topics that begin with kit: are internal.", {
        field: "topic",
      });
    }
    this.assertExists(topic);
    if (isService(user) || ownTopics(user).includes(subject)) return;
    await this.#ask(
      "subscribe",
      user,
      subject,
      () => `subscribe to ${JSON.stringify(topic)}`,
      "topic",
    );
  }

  async publish(user: User, drafts: Checked<"topic" | "event" | "path">[]): Promise<void> {
    if (isService(user)) return;
    for (const { topic, event, data, path } of drafts) {
      const action = (): string => `publish ${event} to ${JSON.stringify(topic)}`;
      await this.#ask("publish", user, { topic, event, data: data.value }, action, "topic").catch(
        (error: KitError) => {
          // It names its entry, so that the sender of an array can go on with the other topics.
          const { code, retryAfter, cause, field = "topic" } = error;
          const stored = code === "unavailable" ? false : undefined;
          throw new KitError(code, error.message, {
            retryAfter,
            cause,
            stored,
            field: path + field,
          });
        },
      );
    }
  }

  signal(user: User, { topic, signal, data }: Checked<"topic" | "signal">): Promise<void> {
    const action = (): string => `signal ${signal} to ${JSON.stringify(topic)}`;
    return this.#ask("signal", user, { topic, signal, data: data.value }, action, "topic");
  }

  command(
    user: User,
    { destination, command, args }: Checked<"destination" | "command", "args">,
  ): Promise<void> {
    const action = (): string => `send ${command} to ${JSON.stringify(destination)}`;
    return this.#ask(
      "command",
      user,
      { destination, command, args: args.value },
      action,
      "destination",
    );
  }

  call(user: User, call: string, args: unknown): Promise<void> {
    return this.#ask("call", user, { call, args }, () => `call ${call}`, "call");
  }

  serve(user: User): Promise<void> {
    return this.#ask("serve", user, undefined, () => "serve commands");
  }

  async #ask(
    kind: keyof Access<Contract>,
    user: User,
    request: unknown,
    action: () => string,
    field?: string,
  ): Promise<void> {
    if (isService(user)) return;
    const { name, ask } = this.find(kind, request as never);
    // Clients of releases 1 and 2 look for "access.publish" in the error's message.
    const shown =
      kind === "publish" && name !== "access.publish" ? `${name} (for access.publish)` : name;
    if (ask && (await callHook(shown, () => ask(user), undefined, field)) === true) return;
    const why = ask ? "" : ` There is no such rule: add ${name}.`;
    throw new KitError("forbidden", `The access rules do not let this user ${action()}.${why}`, {
      field,
    });
  }
}
