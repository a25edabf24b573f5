import type { EncodedBatch, EncodedSignals } from "./encoded.js";
import { SubscriptionState, type Start } from "./subscription-state.js";

export interface Subscriber {
  /** False for the kit's own listeners. */
  readonly isClient: boolean;
  /** Bytes written to it and not yet sent. */
  readonly unsent: number;
  /** Its rights are being checked, and it gets nothing meanwhile. */
  readonly isSuspended: boolean;
  /** False while it has read more history than its user may. */
  readonly mayRead: boolean;
  chargeRead(bytes: number): void;
  receive(batch: EncodedBatch): void;
  receiveSignals?(signals: EncodedSignals): void;
  /** It had no room for these live bytes, and will need them from history. */
  fallBehind(bytes: number): void;
}

/** One subscriber in one topic. */
export class Subscription extends SubscriptionState {
  /** Each is called after the first batch, or with the reason why it failed. Then this is unset. */
  waiting?: ((error?: unknown) => void)[] = [];

  constructor(
    readonly subscriber: Subscriber,
    readonly topic: string,
    start: Start,
  ) {
    super(start);
  }

  endWaits(error?: unknown): void {
    const { waiting = [] } = this;
    this.waiting = undefined;
    for (const tell of waiting) tell(error);
  }
}
