// The starter's node, with the page in PAGE. A note may have MAX_NOTE letters.

import { z } from "zod";
import { createKit, loadConfig, runNode } from "../../../dist/server/kit/index.js";

const note = z.object({ text: z.string().max(Number(process.env.MAX_NOTE)) });

await runNode(() => {
  const kit = createKit({
    contract: { events: { note }, topics: { board: { events: ["note"] } } },
    config: loadConfig(),
    topics: { board: { subscribe: () => true, publish: () => true } },
  });
  kit.servePage(process.env.PAGE);
  return kit;
});
