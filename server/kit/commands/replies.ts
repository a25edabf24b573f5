import { KitError } from "../../../protocol/kit/errors.js";
import { anyJson, replyRequest } from "../../../protocol/kit/requests.js";
import { checkPayload, jsonField, parse, type Payload } from "../checks/parse.js";
import type { Config } from "../config/settings.js";
import { payerOf } from "../identity/user.js";
import type { Partitioned } from "../redis/partitions.js";
import type { Stores } from "../redis/stores.js";
import type { Commands } from "./commands.js";
import type { Device, Dispatcher } from "./dispatcher.js";
import type { CommandKind } from "./schemas.js";

const STATE_OF = { result: "done", error: "failed", progress: "progress" };
const ANY_OR_NONE = anyJson.optional();

export interface Reply {
  id: string;
  part: keyof typeof STATE_OF;
  payload: Payload;
}

type Matched = Omit<Reply, "payload"> & { detail: string };

/** Takes a device's answers. */
export class Replies {
  constructor(
    private readonly config: Config,
    private readonly stores: Stores,
    private readonly commands: Commands,
    private readonly dispatchers: Partitioned<Dispatcher>,
  ) {}

  /** Checks what can be checked without knowing the command. */
  check(request: unknown): Reply {
    const { id, result, progress, error } = parse(replyRequest, request);
    const failure = typeof error === "string" ? { message: error } : error;
    const [part, given] = failure
      ? (["error", { code: failure.code ?? "failed", message: failure.message }] as const)
      : progress === undefined
        ? (["result", result] as const)
        : (["progress", progress] as const);
    return {
      id,
      part,
      payload: checkPayload(ANY_OR_NONE, given, part, this.config.MAX_MESSAGE_BYTES),
    };
  }

  /** Checks it against its command. It may come over a later connection than the command went. */
  async match(device: Device, { id, part, payload }: Reply): Promise<Matched> {
    const kind =
      this.dispatchers.ofUser(device.userId).kindOf(device, id) ?? (await this.#lookUp(device, id));
    const detail =
      part === "error"
        ? jsonField(part, payload)
        : this.commands.schemas.detail(kind, part, payload);
    return { id, part, detail };
  }

  async record(device: Device, { id, part, detail }: Matched): Promise<void> {
    const dispatcher = this.dispatchers.ofUser(device.userId);
    try {
      await this.stores
        .ofUser(device.userId)
        .ask("reply", id, STATE_OF[part], detail, payerOf(device.user));
    } catch (error) {
      if ((error as KitError).code === "not_found") dispatcher.settle(id);
      throw error;
    }
    if (part !== "progress") dispatcher.settle(id);
  }

  async #lookUp(device: Device, id: string): Promise<CommandKind> {
    const found = await this.commands.describe(id);
    if (!found) throw new KitError("not_found", "There is no such command.", { field: "id" });
    if (found.destination === device.userId) return found;
    throw new KitError("forbidden", "Only a command's destination may reply to it.");
  }
}
