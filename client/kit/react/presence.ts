import { useEffect, useMemo } from "react";
import type { Contract, Profile } from "../../../protocol/kit/contract.js";
import type { KitError } from "../../../protocol/kit/errors.js";
import type { Client } from "../client.js";
import { createObservable } from "../observable.js";
import { toProfiles, type Profiles } from "../presence.js";
import { useObservable } from "./observable.js";

export interface Presence<C extends Contract> {
  /** User ids, each once however many connections the user has. */
  members: string[];
  profiles: Profiles<Profile<C>>;
  loading: boolean;
  error?: KitError;
}

export function useClientPresence(client: Client<Contract>, topic: string): Presence<Contract> {
  const view = useMemo(
    () => ({
      client,
      topic,
      state: createObservable<Presence<Contract>>({
        members: [],
        profiles: toProfiles(),
        loading: true,
      }),
    }),
    [client, topic],
  );
  useEffect(() => {
    return view.client.watchPresence(view.topic, {
      onMembers: (members, profiles) => view.state.set({ members, profiles, loading: false }),
      onError: (error) =>
        view.state.set({ members: [], profiles: toProfiles(), loading: false, error }),
    });
  }, [view]);
  return useObservable(view.state);
}
