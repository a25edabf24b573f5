import type { Child } from "../../../cli/launcher/child.js";
import type { ClusterOptions } from "../../../testing/cluster.js";
import { test as base } from "../../../testing/index.js";
import { Rig, withApp } from "./rig.js";

export { expect } from "../../../testing/index.js";

interface Fixtures {
  /** Starts a cluster of the suite's own app, for this test alone. */
  startRig: (options?: ClusterOptions) => Promise<Rig>;
  /** Stops a server of the test's own when the test ends. */
  own: <T extends { child: Child }>(server: T) => T;
}

export const test = base.extend<Fixtures>({
  startRig: async ({ startCluster }, use) => {
    const rigs: Rig[] = [];
    await use(async (options = {}) => {
      const rig = new Rig(await startCluster(withApp(options)));
      rigs.push(rig);
      return rig;
    });
    for (const rig of rigs) rig.close();
  },

  own: async ({}, use) => {
    const children: Child[] = [];
    await use((server) => {
      children.push(server.child);
      return server;
    });
    await Promise.all(children.map((child) => child.stop("SIGKILL")));
  },
});
