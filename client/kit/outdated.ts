import type { Welcome } from "../../protocol/kit/wire.js";
import { addressOf, siteOf, type Address } from "./address.js";
import type { Connection, ConnectionState } from "./connection.js";
import { createObservable, type Observable } from "./observable.js";

/** A node hears of a new one within a second, and until then does not list its build. */
const SETTLE_MS = 3000;

/** The connection's state, with `outdated` if this page came from `kit.servePage` of the same server. */
export function withOutdated(
  connection: Connection,
  address?: Address,
): Observable<ConnectionState> {
  const tag = globalThis.document?.querySelector<HTMLMetaElement>('meta[name="kit-build"]');
  if (!tag || siteOf(address) !== siteOf(addressOf(undefined))) return connection.state;
  const state = createObservable<ConnectionState>({ ...connection.state.get(), outdated: false });
  let timer: ReturnType<typeof setTimeout> | undefined;

  function set(outdated: boolean): void {
    if (outdated !== state.get().outdated) state.set({ ...state.get(), outdated });
  }

  function hear(builds?: string[]): void {
    clearTimeout(timer);
    if (builds?.includes(tag!.content)) set(false);
    else if (builds) timer = setTimeout(() => connection.alive && set(true), SETTLE_MS);
  }

  connection.state.watch((next) => state.set({ ...next, outdated: state.get().outdated }));
  connection.socket.on("kit:builds", hear).on("welcome", ({ builds }: Welcome) => hear(builds));
  return state;
}
