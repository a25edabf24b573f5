// Clusters whose nodes run different releases.

import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { ROOT } from "../../../cli/launcher/folders.js";
import { freePort, LOOPBACK } from "../../../cli/launcher/ports.js";
import type * as Kit from "../../../server/kit/index.js";
import type { Cluster, ClusterOptions } from "../../../testing/cluster.js";
import { test as base } from "../../../testing/index.js";
import { buildRelease, folderOf } from "./builds.js";
import { Rig } from "./rig.js";
import type { Route } from "./traffic.js";

/** In a node's environment, this chooses what it runs. */
type Release = Record<"FAULT_APP", string>;

export const RELEASE_1: Release = { FAULT_APP: join(folderOf(1), "e2e/faults/rig/app.js") };
export const RELEASE_2: Release = { FAULT_APP: join(folderOf(2), "testing/faults/app.js") };
export const CURRENT: Release = { FAULT_APP: fileURLToPath(new URL("app.js", import.meta.url)) };

/** A cluster has one command for all its nodes, so it must leave the choice to each. */
const COMMAND = ["/bin/sh", "-c", 'exec "$0" "$FAULT_APP"', process.execPath];

function importKit(release: Release): Promise<typeof Kit> {
  const root = release === RELEASE_1 ? folderOf(1) : ROOT;
  return import(pathToFileURL(join(root, "dist/server/kit/index.js")).href) as Promise<typeof Kit>;
}

/** A node in the test's own process, since the fault app has no route to its `io`. */
export async function startInProcess(
  { env }: Cluster,
  release: Release,
  id: string,
): Promise<{ kit: Pick<ReturnType<typeof Kit.createKit>, "io" | "drain">; url: string }> {
  const { createKit, defineContract, loadConfig } = await importKit(release);
  const port = await freePort();
  const place = { NODE_ID: id, HOST: LOOPBACK, PORT: String(port) };
  const config = loadConfig({ ...env, ...place, DRAIN_SECONDS: "0", LOG_LEVEL: "silent" });
  const kit = createKit({ contract: defineContract({ events: {} }), config, access: {} });
  await kit.listen();
  return { kit, url: `http://${LOOPBACK}:${port}` };
}

/** Runs `work` with a route through a worker of release 1, and then closes the worker. */
export async function withRelease1Worker(
  { env }: Cluster,
  work: (route: Route) => Promise<void>,
): Promise<void> {
  const { anyJson, createWorker, defineContract } = await importKit(RELEASE_1);
  const contract = defineContract({ events: { numbered: anyJson } });
  const worker = createWorker({ contract, env: { ...env, LOG_LEVEL: "silent" } });
  try {
    await work({
      name: "http",
      send: async (requests) => ({
        ok: true,
        receipts: await Promise.all(
          requests.map(({ topic, id }) => worker.publish(topic, "numbered", null, { id })),
        ),
      }),
    });
  } finally {
    await worker.close();
  }
}

interface Fixtures {
  /** Starts a cluster whose nodes run `release`, unless one is started with the other. */
  startRelease: (release: Release, options?: ClusterOptions) => Promise<Rig>;
}

export const test = base.extend<Fixtures>({
  startRelease: async ({ startCluster }, use) => {
    buildRelease(1);
    buildRelease(2);
    const rigs: Rig[] = [];
    await use(async (release, options = {}) => {
      const env = { ...options.env, ...release };
      const rig = new Rig(await startCluster({ ...options, env, command: COMMAND }));
      rigs.push(rig);
      return rig;
    });
    for (const rig of rigs) rig.close();
  },
});
