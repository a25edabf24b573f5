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

/** Applies the app's rules. Each method resolves, or rejects with `forbidden`. */
export class Rules {
  constructor(
    private readonly access: Access<Contract>,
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
    const allowed = await callHook("access.subscribe", () =>
      this.access.subscribe?.(user, subject),
    );
    if (allowed !== true) throw forbidden(`subscribe to ${JSON.stringify(topic)}`, "topic");
  }

  async publish(user: User, drafts: Checked<"topic" | "event" | "path">[]): Promise<void> {
    if (isService(user)) return;
    for (const { topic, event, data, path } of drafts) {
      const message = { topic, event, data: data.value };
      const field = `${path}topic`;
      // Clients of releases 1 and 2 look for this name in the error's message.
      const allowed = await callHook("access.publish", () =>
        this.access.publish?.(user, message),
      ).catch((error: KitError) => {
        // It names its entry, so that the sender of an array can go on with the other topics.
        const { code, retryAfter, cause } = error;
        const own = error.field ? path + error.field : field;
        const stored = code === "unavailable" ? false : undefined;
        throw new KitError(code, error.message, { retryAfter, cause, stored, field: own });
      });
      if (allowed !== true) throw forbidden(`publish ${event} to ${JSON.stringify(topic)}`, field);
    }
  }

  async signal(user: User, { topic, signal, data }: Checked<"topic" | "signal">): Promise<void> {
    if (isService(user)) return;
    const request = { topic, signal, data: data.value } as never;
    const allowed = await callHook("access.signal", () => this.access.signal?.(user, request));
    if (allowed !== true) throw forbidden(`signal ${signal} to ${JSON.stringify(topic)}`, "topic");
  }

  async command(
    user: User,
    { destination, command, args }: Checked<"destination" | "command", "args">,
  ): Promise<void> {
    if (isService(user)) return;
    const request = { destination, command, args: args.value } as never;
    const allowed = await callHook("access.command", () => this.access.command?.(user, request));
    if (allowed !== true)
      throw forbidden(`send ${command} to ${JSON.stringify(destination)}`, "destination");
  }

  async call(user: User, call: string, args: unknown): Promise<void> {
    if (isService(user)) return;
    const allowed = await callHook("access.call", () =>
      this.access.call?.(user, { call, args } as never),
    );
    if (allowed !== true) throw forbidden(`call ${call}`, "call");
  }

  async serve(user: User): Promise<void> {
    if (isService(user)) return;
    const allowed = await callHook("access.serve", () => this.access.serve?.(user));
    if (allowed !== true) throw forbidden("serve commands");
  }
}

function forbidden(action: string, field?: string): KitError {
  return new KitError("forbidden", `The access rules do not let this user ${action}.`, { field });
}
