import type { AppContract } from "../../protocol/app/contract.js";
import { KitError } from "../../protocol/kit/index.js";
import type { Kit } from "../kit/index.js";

/** Time for the HTTP answer to leave, when the node that took the request is the one to die. */
const LAST_WORDS_MS = 200;

/** Lets an admin end a node with no drain and no goodbye. For DEMO only. */
export function allowCrashes(kit: Kit<AppContract>): void {
  // Any node may get the request, so it tells them all with a cluster event.
  kit.app.post("/api/demo/nodes/:id/crash", kit.requireUser("admin"), async (req, res) => {
    const node = (await kit.nodes()).find(({ id }) => id === req.params.id);
    if (!node) throw new KitError("not_found", "No live node has this id. See GET /api/cluster.");
    await kit.clusterEvents.emit("crash", { node: node.id });
    res.status(202).end();
  });

  kit.clusterEvents.on("crash", ({ node }) => {
    if (node !== kit.nodeId) return;
    kit.log.warn("crashing, as an admin asked");
    setTimeout(() => process.exit(1), LAST_WORDS_MS);
  });
}
