// Release 1 itself, built from the repository's history, to run beside this checkout's nodes.

import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { freePort, LOOPBACK } from "../../../cli/launcher/ports.js";
import type * as Kit from "../../../server/kit/index.js";
import type { Cluster, ClusterOptions } from "../../../testing/cluster.js";
import { test as base } from "../../../testing/index.js";
import { Rig } from "./rig.js";
import type { Route } from "./traffic.js";

export const RELEASE_1_COMMIT = "e42f5abb3e1a31a963a6c8b1e7bab27be3075b21";

const ROOT = fileURLToPath(new URL("../../..", import.meta.url));
/** Inside the checkout, so that its imports find the checkout's node_modules. */
const BUILD = join(ROOT, ".local/releases", RELEASE_1_COMMIT);
const APP = "e2e/faults/rig/app.js";
const SOURCES = ["package.json", "tsconfig.json", "tsconfig.build.json", "protocol", "server", APP];

/** In a node's environment, this chooses what it runs. */
type Release = Record<"FAULT_APP", string>;

export const RELEASE_1: Release = { FAULT_APP: join(BUILD, APP) };
export const CURRENT: Release = { FAULT_APP: fileURLToPath(new URL("app.js", import.meta.url)) };

/** A cluster has one command for all its nodes, so it must leave the choice to each. */
const COMMAND = ["/bin/sh", "-c", 'exec "$0" "$FAULT_APP"', process.execPath];

/** False in a shallow clone, a tarball or an ejected app. */
export function hasRelease1(): boolean {
  const args = ["cat-file", "-e", `${RELEASE_1_COMMIT}^{commit}`];
  return spawnSync("git", args, { cwd: ROOT }).status === 0;
}

function buildRelease1(): void {
  if (existsSync(BUILD)) return;
  mkdirSync(dirname(BUILD), { recursive: true });
  // It gets its name only when whole: a build can be interrupted, and test workers race.
  const draft = mkdtempSync(`${BUILD}-`);
  try {
    const archive = join(draft, "sources.tar");
    const paths = [...SOURCES, ":(exclude)*.test.ts", ":(exclude)*/testing/*"];
    execFileSync("git", ["archive", "--output", archive, RELEASE_1_COMMIT, ...paths], {
      cwd: ROOT,
    });
    execFileSync("tar", ["-xf", archive], { cwd: draft });
    rmSync(archive);
    const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
    const options = ["--project", "tsconfig.build.json", "--noCheck", "--declaration", "false"];
    execFileSync(process.execPath, [tsc, ...options], { cwd: draft, stdio: "inherit" });
    cpSync(join(draft, "server"), join(draft, "dist/server"), {
      recursive: true,
      filter: (path) => !path.endsWith(".ts"),
    });
    renameSync(draft, BUILD);
  } catch (error) {
    if (!existsSync(BUILD)) throw error;
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
}

function importKit(release: Release): Promise<typeof Kit> {
  const root = release === RELEASE_1 ? BUILD : ROOT;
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
    buildRelease1();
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
