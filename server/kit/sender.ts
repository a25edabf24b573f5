import type { z } from "zod";
import type {
  CommandInput,
  CommandName,
  CommandProgress,
  CommandResult,
  Contract,
  EventInput,
  EventName,
} from "../../protocol/kit/contract.js";
import type { EventNameOn, TopicName } from "../../protocol/kit/topic-types.js";
import type { CommandStatus, Receipt } from "../../protocol/kit/wire.js";
import type { Commands } from "./commands/commands.js";
import type { Watchers } from "./commands/watchers.js";
import { currentChange } from "./messages/change.js";
import type { SelectorSchemas } from "./messages/direct.js";
import { checkOwn, type Publisher } from "./messages/publisher.js";

type Target<C extends Contract> =
  | { connection: string }
  | {
      [N in keyof SelectorSchemas<C>]: { selector: N; args: z.input<SelectorSchemas<C>[N]> };
    }[keyof SelectorSchemas<C>];

/**
 * What server code can send, from a node or from a worker. The access rules are not asked, and
 * `from` is null. Each method rejects with a `KitError`.
 */
export interface Sender<C extends Contract> {
  /**
   * Stores a message and delivers it. After `unavailable`, repeat it with the same `id`.
   *
   * @example
   * await kit.publish(userTopic("otter"), "notice", { text: "Order received" });
   */
  publish<E extends EventNameOn<C, T>, T extends TopicName<C> = TopicName<C>>(
    topic: T,
    event: E,
    data: EventInput<C, E>,
    options?: { id?: string },
  ): Promise<Receipt>;
  /**
   * Sends to one connection, or to all that a selector picks. It is not kept, so not replayed.
   *
   * @example
   * await kit.send({ selector: "onPage", args: "/cart" }, "notice", { text: "Prices changed" });
   */
  send<E extends EventName<C>>(to: Target<C>, event: E, data: EventInput<C, E>): Promise<void>;
  /**
   * Asks one of a user's connections to do something. Resolves with the final status, or with the
   * latest after `wait` seconds.
   *
   * @example
   * const { state, result } = await kit.command("lamp-1", "switch", { on: true }, { ttl: 10 });
   */
  command<N extends CommandName<C>>(
    destination: string,
    command: N,
    args: CommandInput<C, N>,
    options?: { id?: string; ttl?: number; wait?: number },
  ): Promise<CommandStatus<CommandResult<C, N>, CommandProgress<C, N>>>;
}

export function createSender<C extends Contract>(
  publisher: Publisher,
  commands: Commands,
  watchers: Watchers,
): Sender<C> {
  return {
    async publish(topic, event, data, options) {
      const drafts = checkOwn(topic, event, () =>
        publisher.check({ ...options, topic, event, data }),
      );
      const change = currentChange();
      if (change?.topic === topic) [drafts[0]!.mark, change.published] = [change.mark, true];
      const [receipt] = await publisher.publish(drafts);
      return receipt as Receipt;
    },
    send: (to, event, data) => publisher.send({ to, event, data }, null),
    async command(destination, command, args, options) {
      const order = commands.check({ ...options, destination, command, args });
      // commands/schemas.ts checks the reply against the contract.
      return watchers.wait(await commands.send(order), order.wait).status as Promise<never>;
    },
  };
}
