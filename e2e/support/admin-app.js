// A node with Socket.IO's Admin UI.

import { instrument } from "@socket.io/admin-ui";
import { createKit, loadConfig, runNode } from "../../dist/server/kit/index.js";

await runNode(() => {
  const kit = createKit({ contract: { events: {} }, config: loadConfig(), access: {} });
  instrument(kit.io, { auth: false, serverId: kit.nodeId });
  return kit;
});
