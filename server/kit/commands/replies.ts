import type { Contract } from "../../../protocol/kit/contract.js";
import { KitError } from "../../../protocol/kit/errors.js";
import { anyJson, replyRequest } from "../../../protocol/kit/requests.js";
import { checkPayload, declared, parse, type Payload } from "../checks/parse.js";
import type { Config } from "../config/settings.js";
import type { Store } from "../redis/store.js";
import type { Commands } from "./commands.js";
import type { Device, Dispatcher } from "./dispatcher.js";

const STATE_OF = { result: "done", error: "failed", progress: "progress" };

export interface Reply {
  id: string;
  part: keyof typeof STATE_OF;
  payload: Payload;
}

/** Takes a device's answers. */
export class Replies {
  constructor(
    private readonly config: Config,
    private readonly contract: Contract,
    private readonly store: Store,
    private readonly commands: Commands,
    private readonly dispatcher: Dispatcher,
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
    return { id, part, payload: checkPayload(anyJson, given, part, this.config.MAX_MESSAGE_BYTES) };
  }

  /** Checks it against its command. It may come over a later connection than the command went. */
  async match(device: Device, reply: Reply): Promise<Reply> {
    let name = this.dispatcher.nameOf(device, reply.id);
    if (!name) {
      const record = await this.commands.find(reply.id);
      if (!record) throw new KitError("not_found", "There is no such command.", { field: "id" });
      if (record.destination !== device.userId) {
        throw new KitError("forbidden", "Only a command's destination may reply to it.");
      }
      name = record.command;
    }
    if (reply.part === "error") return reply;
    const schema = declared(this.contract.commands, name, "command", "id")[reply.part] ?? anyJson;
    const payload = checkPayload(
      schema,
      reply.payload.value,
      reply.part,
      this.config.MAX_MESSAGE_BYTES,
    );
    return { ...reply, payload };
  }

  async record({ id, part, payload }: Reply): Promise<void> {
    await this.store.call("reply", id, STATE_OF[part], `,"${part}":${payload.json}`);
    if (part !== "progress") this.dispatcher.settle(id);
  }
}
