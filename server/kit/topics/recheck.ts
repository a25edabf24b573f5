import { KitError } from "../../../protocol/kit/errors.js";
import { readPeers } from "../cluster/registry.js";
import type { Needs } from "../node/node.js";
import type { Presence } from "../presence/presence.js";

export async function recheck(
  { revocations, stores }: Needs<"revocations" | "stores">,
  presence: Presence,
  user: string,
): Promise<void> {
  await revocations.recheckUser(user);
  const older = (await readPeers(stores.home)).filter(({ rechecks }) => !rechecks);
  if (older.length === 0) return;
  const connections = await presence.connections(user);
  if (!connections.some(({ node }) => older.some(({ id }) => id === node))) return;
  const message =
    "This user is on a node of an earlier release, which cannot recheck. Try again after the upgrade, or revoke them.";
  throw new KitError("unavailable", message, { retryAfter: 5 });
}
