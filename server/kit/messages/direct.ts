import type { z } from "zod";
import type { Contract } from "../../../protocol/kit/contract.js";
import type { DirectMessage } from "../../../protocol/kit/wire.js";
import { askNow } from "../checks/hook.js";
import type { User } from "../identity/user.js";
import type { Needs } from "../node/node.js";
import type { Target } from "../redis/feed.js";
import type { SocketData } from "../sockets/socket.js";

export type DirectDeps = Needs<"connections" | "log" | "partitions" | "sockets">;

export type SelectorSchemas<C extends Contract> = C extends { selectors: infer Schemas }
  ? Schemas
  : object;

type Selector<Args> = (
  connection: { id: string; user: User; data: SocketData },
  args: Args,
) => boolean;

/** The test behind each selector that the contract declares. */
export type Selectors<C extends Contract> = {
  [N in keyof SelectorSchemas<C>]: Selector<z.output<SelectorSchemas<C>[N]>>;
};

export type UntypedSelectors = Record<string, Selector<unknown>>;

/** Delivers what `kit.send` addresses to connections, if they are on this node. */
export function deliverDirect(
  { connections, log, partitions, sockets: { io } }: DirectDeps,
  selectors: UntypedSelectors = {},
): void {
  for (const { feed, control } of partitions.all) {
    feed.on("direct", (target, message) => control.whenCurrent(() => deliver(target, message)));
  }

  function deliver(target: Target, message: DirectMessage): void {
    if ("connection" in target) {
      return void io.sockets.sockets.get(target.connection)?.emit("direct", message);
    }
    const select = selectors[target.selector];
    if (!select)
      return log.error({ selector: target.selector }, "createKit was given no such selector");
    const ids: string[] = [];
    let err: unknown;
    for (const { socket, user } of connections) {
      try {
        const connection = { id: socket.id, user, data: socket.data };
        if (askNow("A selector", () => select(connection, target.args))) ids.push(socket.id);
      } catch (error) {
        err ??= error;
      }
    }
    if (err) log.error({ err, selector: target.selector }, "a selector failed");
    // To no room at all would mean to everyone.
    if (ids.length > 0) io.local.to(ids).emit("direct", message);
  }
}
