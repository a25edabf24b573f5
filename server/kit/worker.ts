import type { Contract } from "../../protocol/kit/contract.js";
import { Commands } from "./commands/commands.js";
import { Watchers } from "./commands/watchers.js";
import type { Environment } from "./config/environment.js";
import { loadWorkerConfig } from "./config/load.js";
import { Publisher } from "./messages/publisher.js";
import { Stores } from "./redis/stores.js";
import { createSender, type Sender } from "./sender.js";
import { createLog } from "./telemetry/log.js";

export interface KitWorker<C extends Contract> extends Sender<C> {
  /** Lets what was sent so far finish, and disconnects so that the process can end. */
  close(): Promise<void>;
}

/**
 * A sender for a process with no server, such as a queue worker or a cron job. It needs the nodes'
 * `REDIS_*` settings and `APP_NAME`, and their `HISTORY_*` settings if those were changed.
 *
 * @example
 * const worker = createWorker({ contract });
 * await worker.publish("all", "notice", { text: "Back-up done" });
 * await worker.close();
 */
export function createWorker<C extends Contract>(options: {
  contract: C;
  /** Used in place of the environment and `.env`. */
  env?: Environment;
}): KitWorker<C> {
  const config = loadWorkerConfig(options.env);
  const log = createLog(config);
  const stores = new Stores(config, log);
  const commands = new Commands(config, options.contract, stores);
  const watchers = new Watchers(commands);
  stores.open();
  return {
    ...createSender<C>(new Publisher(config, options.contract, stores, log), commands, watchers),
    async close() {
      watchers.close();
      // Operations run in order, so when this one is over, all are.
      await Promise.allSettled(stores.all.map((store) => store.ask("barrier")));
      stores.close();
    },
  };
}
