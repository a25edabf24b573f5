import type { NodeInfo } from "../../../protocol/kit/wire.js";
import type { Peer } from "../redis/operations.js";
import type { Store } from "../redis/store.js";

export async function readPeers(store: Store): Promise<Peer[]> {
  return JSON.parse(await store.ask("nodes")) as Peer[];
}

/** The nodes with a live lease, by id. */
export async function readNodes(store: Store): Promise<NodeInfo[]> {
  return (await readPeers(store))
    .map(({ id, url, state, connections }) => ({ id, url, state, connections }))
    .sort((a, b) => a.id.localeCompare(b.id, "en", { numeric: true }));
}
