import { useEffect, useInsertionEffect, useMemo } from "react";
import type { Contract } from "../../../protocol/kit/contract.js";
import type { Client } from "../client.js";
import type { Live, LiveOptions, LiveState } from "../live.js";
import { createObservable, type Observable } from "../observable.js";
import { useObservable } from "./observable.js";

export type LiveResult<State> = LiveState<State> & Pick<Live, "reload" | "reaches">;

type Options = Pick<LiveOptions<unknown>, "reduce"> &
  Partial<LiveOptions<unknown>> & { query?: unknown };

/** One component's state of one topic. It outlives the effects, which hiding stops and restarts. */
interface View extends Omit<Live, "stop"> {
  current: Observable<LiveState<unknown>>;
  setOptions: (options: Options) => void;
  start: () => () => void;
}

function createView(client: Client<Contract>, topic: string): View {
  const current = createObservable<LiveState<unknown>>({ loading: true });
  let options: Options;
  let live: Live | undefined;
  return {
    current,
    setOptions: (next) => void (options = next),
    setQuery: (query) => live?.setQuery(query),
    reload: () => live?.reload(),
    reaches: async (version) => live?.reaches(version),
    start() {
      if (!current.get().loading) current.set({ state: current.get().state, loading: true });
      const latest: Options = {
        query: options.query,
        load: options.load && ((context) => options.load?.(context) as Promise<unknown>),
        reduce: (state, message) => options.reduce(state, message),
      };
      live = client.watchLive(topic, {
        ...(latest as LiveOptions<unknown>),
        onChange: (next) => current.set({ state: current.get().state, ...next }),
      });
      return live.stop;
    },
  };
}

export function useClientLive(
  client: Client<Contract>,
  topic: string,
  options: Options,
): LiveResult<unknown> {
  // A view for each topic, so that no render shows one topic's state as another's.
  const view = useMemo(() => createView(client, topic), [client, topic]);
  useInsertionEffect(() => view.setOptions(options));
  useEffect(() => view.start(), [view]);
  useEffect(() => view.setQuery(options.query));
  return { ...useObservable(view.current), reload: view.reload, reaches: view.reaches };
}
