import type { CallInput, CallName, Contract, EventInput } from "../../../protocol/kit/contract.js";
import type { KitError } from "../../../protocol/kit/errors.js";
import type { EventNameOn, TopicName } from "../../../protocol/kit/topic-types.js";
import type { CallAnswer, Receipt, UntypedEvent } from "../../../protocol/kit/wire.js";

export interface Pending {
  id: string;
  /** Set if it has failed. It then stays until `retry` or `dismiss`. */
  error?: KitError;
  /** Sends one that has failed again, behind those that wait. */
  retry: () => void;
  /** Drops one that has failed, or has not been sent. */
  dismiss: () => void;
}

export type PendingChange<C extends Contract> = Pending &
  { [N in CallName<C>]: { call: N; args: CallInput<C, N> } }[CallName<C>];

export type PendingPublish<C extends Contract, T = TopicName<C>> = Pending & {
  /** Set once it is stored. */
  receipt?: Receipt;
} & { [E in EventNameOn<C, T>]: { event: E; data: EventInput<C, E> } }[EventNameOn<C, T>];

/** A call or a publish, from when the user makes it. It is stored until it has an `answer`. */
export interface Change {
  kind: "change" | "publish" | "call";
  id: string;
  /** Its topic, or the `queue` of a plain call. */
  queue: string;
  /** The call or the event. */
  name: string;
  /** Its args or data. */
  value: unknown;
  guess?: UntypedEvent;
  /** Other users see this on its messages, so it is not the id. */
  mark?: string;
  /** When it was made or retried. It rises from each to the next. */
  at: number;
  bytes: number;
  retry?: number;
  /** By the server's clock, when this try was first sent. */
  sentAt?: number;
  error?: KitError;
  answer?: CallAnswer | Receipt;
}
