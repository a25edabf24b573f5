import { KitError } from "../../protocol/kit/errors.js";
import type { CommandDelivery, CommandFailure } from "../../protocol/kit/wire.js";
import type { Connection } from "./connection.js";
import { assertFits, toPayload } from "./payload.js";
import { toKitError } from "./retry.js";

export interface CommandContext<Progress = unknown> {
  /** The same for each delivery of one command. Store it to stay harmless across restarts. */
  id: string;
  from: string | null;
  expiresAt: number;
  /** Tells the sender how far the work is. A report made while offline is dropped. */
  progress: (progress: Progress) => void;
}

export type Handler = (args: unknown, context: CommandContext) => unknown;

type Reply = { result: unknown } | { error: CommandFailure };

/** Answered commands that are remembered, for a second delivery that was already on its way. */
const MAX_REMEMBERED = 1000;
const MAX_ERROR_LENGTH = 1000;

/** Runs the handlers of a device or service, once for each command. */
export class CommandRunner {
  readonly #connection: Connection;
  /** Commands that are running, or whose reply the server has yet to take. */
  readonly #unanswered = new Map<string, AbortController>();
  readonly #answered = new Map<string, Reply>();
  #offer?: { handlers: Record<string, Handler | undefined>; concurrency: number };

  constructor(connection: Connection) {
    this.#connection = connection;
    connection.socket.on("command", (delivery: CommandDelivery) => void this.#take(delivery));
    connection.state.watch(({ status }) => {
      if (status === "closed") for (const replying of this.#unanswered.values()) replying.abort();
    });
  }

  /** Resolves when the server first agrees. The offer is then made again on each connection. */
  start(handlers: Record<string, Handler | undefined>, concurrency: number): Promise<void> {
    const connection = this.#connection;
    return new Promise((resolve, reject) => {
      if (this.#offer) throw new KitError("invalid", "Call serve() once, with all the handlers.");
      const state = connection.state.get();
      if (state.status === "closed") throw state.error;
      this.#offer = { handlers, concurrency };
      let accepted = false;

      const refused = (error: KitError): void => {
        // Nobody awaits a later refusal, and a device that takes no commands must not look well.
        if (accepted) return connection.stop({ status: "closed", error });
        this.#offer = undefined;
        connection.socket.off("welcome", offer);
        unwatch();
        reject(error);
      };
      const offer = (): void => {
        const { alive } = connection;
        if (!alive) return;
        connection
          .withRetries(alive, () => connection.ask("serve", { concurrency }))
          .then(
            () => {
              accepted = true;
              unwatch();
              resolve();
            },
            (error: unknown) => alive.aborted || refused(toKitError(error)),
          );
      };
      const unwatch = connection.state.watch(
        (next) => next.status === "closed" && refused(next.error),
      );
      connection.socket.on("welcome", offer);
      offer();
    });
  }

  async #take(delivery: CommandDelivery): Promise<void> {
    const { id } = delivery;
    if (this.#unanswered.has(id)) return;
    const replying = new AbortController();
    this.#unanswered.set(id, replying);
    const reply = this.#answered.get(id) ?? (await this.#run(delivery));
    this.#answered.set(id, reply);
    if (this.#answered.size > MAX_REMEMBERED) {
      this.#answered.delete(this.#answered.keys().next().value!);
    }

    const send = (body: Reply): Promise<unknown> =>
      this.#connection.withRetries(replying.signal, () =>
        this.#connection.ask("reply", { id, ...body }),
      );
    await send(reply)
      // If the result breaks its schema, the sender learns that instead of waiting out the ttl.
      .catch((error: KitError) => error.code === "not_found" || send({ error: failure(error) }))
      // The command has expired or the client has closed, so there is nobody left to tell.
      .catch(() => undefined);
    this.#unanswered.delete(id);
  }

  async #run({ command, args, ...context }: CommandDelivery): Promise<Reply> {
    const progress = (value: unknown): void => {
      // A reply without progress would be the final one.
      const reply = { id: context.id, progress: this.#checked(value ?? null, "progress") };
      this.#connection.ask("reply", reply).catch(() => undefined);
    };
    try {
      const handlers = this.#offer?.handlers ?? {};
      const handler = Object.hasOwn(handlers, command) ? handlers[command] : undefined;
      if (!handler) throw new KitError("not_found", `This client does not handle "${command}".`);
      return { result: this.#checked(await handler(args, { ...context, progress }), "result") };
    } catch (error) {
      return { error: failure(error) };
    }
  }

  #checked(value: unknown, field: string): unknown {
    const payload = toPayload(value, field);
    assertFits(payload, field, this.#connection);
    return payload.value;
  }
}

function failure(error: unknown): CommandFailure {
  const { code, message = error } = Object(error) as { code?: unknown; message?: unknown };
  return {
    code: typeof code === "string" && /^[\w.-]{1,64}$/.test(code) ? code : "failed",
    message: String(message).slice(0, MAX_ERROR_LENGTH),
  };
}
