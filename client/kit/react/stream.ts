import { useEffect, useMemo } from "react";
import type { Contract } from "../../../protocol/kit/contract.js";
import type { Client } from "../client.js";
import { createObservable } from "../observable.js";
import { WAITING, type StreamState } from "../stream.js";
import { useObservable } from "./observable.js";

export function useClientStream(client: Client<Contract>, topic: string): StreamState {
  const view = useMemo(
    () => ({ client, topic, state: createObservable(WAITING) }),
    [client, topic],
  );
  useEffect(() => {
    // Shown again after being hidden, an answer that is whole may be gone from Redis.
    if (!/waiting|running/.test(view.state.get().state)) return;
    return view.client.watchStream(view.topic, { onChange: view.state.set });
  }, [view]);
  return useObservable(view.state);
}
