import type { NodeInfo } from "../../../protocol/kit/wire.js";
import type { Store } from "../redis/store.js";

/** A node's entry in the registry. */
export interface Peer extends NodeInfo {
  owner: string;
  /** It is moving clients to emptier nodes. */
  shedding: boolean;
}

export async function readPeers(store: Store): Promise<Peer[]> {
  return JSON.parse(await store.call<string>("nodes")) as Peer[];
}

/** The nodes with a live lease, by id. */
export async function readNodes(store: Store): Promise<NodeInfo[]> {
  return (await readPeers(store))
    .map(({ id, url, state, connections }) => ({ id, url, state, connections }))
    .sort((a, b) => a.id.localeCompare(b.id, "en", { numeric: true }));
}
