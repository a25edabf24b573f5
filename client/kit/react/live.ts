import { useEffect, useInsertionEffect, useMemo } from "react";
import type { Contract } from "../../../protocol/kit/contract.js";
import type { Client } from "../client.js";
import type { Changing, Live, LiveOptions, LiveState, LiveView } from "../live-types.js";
import { createObservable, type Observable } from "../observable.js";
import { useObservable } from "./observable.js";

export type LiveResult<State> = LiveState<State> & Pick<Live, "reload" | "reaches">;

type Options = Pick<LiveOptions<unknown>, "reduce"> &
  Partial<LiveOptions<unknown>> & { query?: unknown };

type Change = Changing<Contract, string>["change"];

/** One component's state of one topic. It outlives the effects, which hiding stops and restarts. */
interface View extends Omit<Live, "stop"> {
  current: Observable<LiveView<Contract, unknown>>;
  change: Change;
  setOptions: (options: Options) => void;
  start: () => () => void;
}

function createView(client: Client<Contract>, topic: string): View {
  const current = createObservable<LiveView<Contract, unknown>>({ loading: true, pending: [] });
  let options: Options;
  let live: (Live & { change: Change }) | undefined;
  /** A child's effect runs before this view's. */
  const early: Parameters<Change>[] = [];
  return {
    current,
    setOptions: (next) => void (options = next),
    setQuery: (query) => live?.setQuery(query),
    change: (...made) => (live ? live.change(...made) : void early.push(made)),
    reload: () => live?.reload(),
    reaches: async (version) => live?.reaches(version),
    start() {
      if (!current.get().loading)
        current.set({ ...current.get(), error: undefined, loading: true });
      const latest: Options = {
        query: options.query,
        load: options.load && ((context) => options.load?.(context) as Promise<unknown>),
        reduce: (state, message) => options.reduce(state, message),
      };
      live = client.watchLive(topic, {
        ...(latest as LiveOptions<unknown>),
        onChange: (next) => current.set({ state: current.get().state, ...next }),
      });
      for (const made of early.splice(0)) live.change(...made);
      return live.stop;
    },
  };
}

export function useClientLive(
  client: Client<Contract>,
  topic: string,
  options: Options,
): LiveResult<unknown> & { change: Change } {
  // A view for each topic, so that no render shows one topic's state as another's.
  const view = useMemo(() => createView(client, topic), [client, topic]);
  useInsertionEffect(() => view.setOptions(options));
  useEffect(() => view.start(), [view]);
  useEffect(() => view.setQuery(options.query));
  const { reload, reaches, change } = view;
  return { ...useObservable(view.current), reload, reaches, change };
}
