import type { KitError } from "../../../protocol/kit/errors.js";
import { serveRequest } from "../../../protocol/kit/requests.js";
import { parse } from "../checks/parse.js";
import type { GuardDeps } from "../http/guard.js";
import type { Needs } from "../node/node.js";
import type { Connection } from "../sockets/connection.js";
import { Commands } from "./commands.js";
import { Dispatcher } from "./dispatcher.js";
import { Replies } from "./replies.js";
import { addCommandRoutes } from "./routes.js";
import { mayWait, Watchers } from "./watchers.js";

type Deps = GuardDeps &
  Needs<"api" | "contract" | "metrics" | "partitions" | "rules" | "sockets" | "stopped" | "work">;

export function addCommands(node: Deps): { commands: Commands; watchers: Watchers } {
  const { config, contract, metrics, partitions, quotas, rules, sockets, stopped, stores } = node;
  const commands = new Commands(config, contract, stores, quotas);
  const watchers = new Watchers(commands, partitions.all, quotas);
  const dispatchers = partitions.map((one) => new Dispatcher(config, one, commands, stopped));
  const replies = new Replies(config, stores, commands, dispatchers);
  const dispatcherOf = ({ userId }: Connection): Dispatcher => dispatchers.ofUser(userId);
  const serves = (device: Connection): boolean =>
    dispatcherOf(device).unanswered(device) !== undefined;
  for (const store of stores.all) store.on("command", (state) => metrics.commands.inc({ state }));
  node.work.on("ending", () => watchers.close());
  addCommandRoutes(node.api, { ...node, commands, watchers });

  sockets.on("command", async (connection, request) => {
    const order = commands.check(request);
    const first = await connection.inTurn(
      () => rules.command(connection.user, order),
      () => commands.send(order, connection.user),
    );
    const seconds = mayWait(connection.user, connection.parked) ? order.wait : 0;
    // A caller that gets the status so far has the command's id, and can ask another node.
    const { status, cancel } = watchers.wait(first, seconds, connection.user);
    return connection.park(status, cancel);
  });

  sockets.on("serve", (device, request) => {
    const { concurrency } = parse(serveRequest, request ?? {});
    return device.inTurn(
      () => rules.serve(device.user),
      () => {
        if (!device.hasEnded && !device.isLeaving) dispatcherOf(device).serve(device, concurrency);
      },
    );
  });

  sockets.on("reply", (device, request) => {
    const reply = replies.check(request);
    return device.inTurn(
      () => replies.match(device, reply),
      (matched) => replies.record(device, matched),
    );
  });

  sockets.watch({
    async recheck(device) {
      if (!serves(device)) return;
      await rules.serve(device.user).catch((error: KitError) => {
        if (error.code !== "forbidden") throw error;
        dispatcherOf(device).remove(device);
      });
    },
    leaving: (device) => void (serves(device) && dispatcherOf(device).serve(device, 0)),
    isBusy: (device) => Boolean(dispatcherOf(device).unanswered(device)),
    ended: (device) => dispatcherOf(device).remove(device),
  });

  return { commands, watchers };
}
