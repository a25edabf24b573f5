import type { Contract } from "../../../protocol/kit/contract.js";
import { signalRequest } from "../../../protocol/kit/requests.js";
import type { Signal, SignalSender } from "../../../protocol/kit/wire.js";
import { checkPayload, declared, parse, type Payload } from "../checks/parse.js";
import type { Config } from "../config/settings.js";
import type { Stores } from "../redis/stores.js";
import { assertPublishable } from "./reserved.js";

/** A signal that has passed the contract. */
export interface SignalDraft {
  topic: string;
  signal: string;
  data: Payload;
}

/** Passes signals to the nodes that follow their topic. The hubs there hand them out. */
export class Signals {
  constructor(
    private readonly config: Config,
    private readonly contract: Contract,
    private readonly stores: Stores,
  ) {}

  check(request: unknown): SignalDraft {
    const { topic, signal, data } = parse(signalRequest, request);
    assertPublishable(topic, "topic");
    const schema = declared(this.contract.signals, signal, "signal", "signal");
    const payload = checkPayload(schema, data, "data", this.config.MAX_MESSAGE_BYTES);
    return { topic, signal, data: payload };
  }

  async send({ topic, signal, data }: SignalDraft, sender: SignalSender): Promise<void> {
    const json = JSON.stringify({ topic, signal, data: data.value, ...sender } satisfies Signal);
    await this.stores.ofTopic(topic).ask("signal", topic, json);
  }
}
