import type { CallArgs, CallName, CallReturn, Contract } from "../../../protocol/kit/contract.js";
import { isRetryable, KitError, type WireError } from "../../../protocol/kit/errors.js";
import { callRequest } from "../../../protocol/kit/requests.js";
import type { Awaitable } from "../checks/hook.js";
import { checkPayload, declared, parse, type Payload } from "../checks/parse.js";
import type { Config } from "../config/settings.js";
import type { User } from "../identity/user.js";
import { runAsChange, type Change } from "../messages/change.js";
import type { Log } from "../telemetry/log.js";
import type { Turns } from "./turns.js";

export interface CallContext {
  user: User;
  /** The call's name. */
  name: string;
  /** The same each time that this call is run. It is unique only together with `user.id`. */
  id: string;
  /**
   * Aborts when this run's answer may no longer be wanted: the node is stopping, or was out of touch
   * for so long that another may be running the call. Pass it to `fetch`, or check it before a change.
   */
  signal: AbortSignal;
}

/** A handler for each of the contract's calls. */
export type CallHandlers<C extends Contract> = {
  [N in CallName<C>]: (args: CallArgs<C, N>, context: CallContext) => Awaitable<CallReturn<C, N>>;
};

/** Each of the contract's calls, with its rule beside its handler. */
export type Calls<C extends Contract> = {
  [N in CallName<C>]: {
    /** Only `true` allows. It is asked about each repeat too. */
    allow(user: User, args: CallArgs<C, N>): Awaitable<boolean>;
    run: CallHandlers<C>[N];
  };
};

type Run = (args: unknown, context: CallContext) => unknown;

export type UntypedHandlers = Record<
  string,
  Run | { allow(user: User, args: unknown): Awaitable<boolean>; run: Run }
>;

/** A call that has passed every check but the access rules. */
export interface Call {
  call: string;
  args: Payload;
  id?: string;
  retry?: number;
  change?: Change;
}

/** How a call ended for good. It is stored as JSON. */
export type Outcome = { result: unknown; absent?: true; published?: true } | { error: WireError };

/** With a `result` all the same, by which a node of release 2 tells it from an error. */
const NO_RESULT = JSON.stringify({ result: null, absent: true } satisfies Outcome);

/** The app's handlers, between the checks of their arguments and their results. */
export class Handlers {
  constructor(
    private readonly config: Config,
    private readonly contract: Contract,
    private readonly log: Log,
    private readonly turns: Turns,
    private readonly handlers: UntypedHandlers = {},
  ) {}

  check(request: unknown): Call {
    const call = parse(callRequest, request);
    const { args } = declared(this.contract.calls, call.call, "call", "call");
    return { ...call, args: checkPayload(args, call.args, "args", this.config.MAX_MESSAGE_BYTES) };
  }

  /** Resolves with the outcome as JSON. Rejects only with a failure that will pass. */
  async run(call: Call, context: CallContext): Promise<string> {
    const { change } = call;
    if (!change) return this.#run(call, context);
    const json = await runAsChange(change, () => this.#run(call, context));
    return change.published ? `${json.slice(0, -1)},"published":true}` : json;
  }

  async #run({ call, args }: Call, context: CallContext): Promise<string> {
    let result: unknown;
    try {
      const handler = this.handlers[call];
      result = await (typeof handler === "function"
        ? handler.call(this.handlers, args.value, context)
        : handler?.run(args.value, context));
    } catch (error) {
      if (!(error instanceof KitError)) {
        // It was told to stop, which says nothing about the call.
        context.signal.throwIfAborted();
        return this.#fail(call, error, "a call's handler failed");
      }
      if (isRetryable(error.code)) throw error;
      if (error.cause !== undefined) this.log.error({ err: error.cause, call }, error.message);
      return JSON.stringify({ error });
    }
    return this.turns.check(context.user, () => this.#toOutcome(call, result));
  }

  #toOutcome(call: string, result: unknown): string {
    try {
      const schema = declared(this.contract.calls, call, "call", "call").result;
      const { json } = checkPayload(schema, result, "result", this.config.MAX_MESSAGE_BYTES);
      return json === undefined ? NO_RESULT : `{"result":${json}}`;
    } catch (error) {
      return this.#fail(call, error, "a call's result breaks the contract");
    }
  }

  #fail(call: string, err: unknown, line: string): string {
    this.log.error({ err, call }, line);
    const message = `The call ${JSON.stringify(call)} failed. The server's log says why.`;
    return JSON.stringify({ error: new KitError("failed", message) });
  }
}
