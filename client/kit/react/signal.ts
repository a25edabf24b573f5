import { useEffect, useMemo } from "react";
import type { Contract, SignalData, SignalName } from "../../../protocol/kit/contract.js";
import type { SignalSender } from "../../../protocol/kit/wire.js";
import type { Client } from "../client.js";
import { useLatest } from "./latest.js";

/** Smooth enough for a pointer, and well within the default MAX_REQUESTS_PER_SECOND. */
const SEND_GAP_MS = 50;

export type SignalListener<C extends Contract, N extends SignalName<C>> = (
  data: SignalData<C, N>,
  sender: SignalSender,
) => void;

export type Signalling = Contract & Required<Pick<Contract, "signals">>;

export function useClientSignal(
  client: Client<Signalling>,
  topic: string,
  name: string,
  listener?: SignalListener<Signalling, string>,
): (data: unknown) => void {
  const { send, flush } = useMemo(
    () => coalesce((data: unknown) => client.signal(topic, name, data)),
    [client, topic, name],
  );
  // `send` changes with the client, the topic or the name.
  const latest = useLatest(listener, send);
  useEffect(() => {
    const stop = client.onSignal(topic, ({ signal, data, from, connection }) => {
      if (signal === name) latest()?.(data, { from, connection });
    });
    return () => {
      // While the topic is still subscribed, or the last value would be dropped.
      flush();
      stop();
    };
  }, [client, topic, name, flush, latest]);
  return send;
}

/** Sends a value at once after a quiet spell, and otherwise the newest at the end of each gap. */
function coalesce<T>(emit: (value: T) => void): { send: (value: T) => void; flush: () => void } {
  let waiting: [T] | undefined;
  let isResting = false;

  function flush(): void {
    const next = waiting;
    waiting = undefined;
    if (next) emit(next[0]);
  }

  function sendNext(): void {
    isResting = waiting !== undefined;
    if (isResting) setTimeout(sendNext, SEND_GAP_MS);
    flush();
  }

  function send(value: T): void {
    waiting = [value];
    if (!isResting) sendNext();
  }

  return { send, flush };
}
