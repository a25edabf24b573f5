// npm run dev: the cluster of npm start, run from the sources. A saved server file restarts the
// nodes, and Vite hot-reloads the page through nginx.

import { readdirSync, watch, type FSWatcher } from "node:fs";
import { join } from "node:path";
import { exitWith } from "./launcher/error.js";
import { PROJECT } from "./launcher/project.js";
import { startPageServer } from "./page-server.js";
import { start } from "./start/index.js";
import { print } from "./start/output.js";
import { watchTypes } from "./type-check.js";

const SETTLE_MS = 100;

/** Folder by folder: on Linux, Node's recursive watch loses a file that an editor replaces. */
function watchSources(onChange: () => void): void {
  const roots = ["server", "protocol"].map((name) => join(PROJECT, name));
  const folders = roots
    .flatMap((root) => readdirSync(root, { recursive: true, withFileTypes: true }))
    .filter((entry) => entry.isDirectory())
    .map((entry) => join(entry.parentPath, entry.name));
  let timer: NodeJS.Timeout | undefined;
  const watchers: FSWatcher[] = [...roots, ...folders].map((folder) =>
    watch(folder, (_event, file) => {
      if (!file || !/(?<!\.test)\.(ts|lua|sql|json)$/.test(file)) return;
      clearTimeout(timer);
      timer = setTimeout(() => {
        for (const watcher of watchers) watcher.close();
        watchSources(onChange);
        print("dev", `${file} changed`);
        onChange();
      }, SETTLE_MS);
    }),
  );
}

export async function develop(): Promise<void> {
  console.log("Starting Vite");
  const pageServer = await startPageServer(async () => (await starting).httpUrl);
  const starting: ReturnType<typeof start> = start({ pageServer: pageServer.address });
  // Before the nodes read their sources, or what is saved while they start would go unnoticed.
  watchSources(() => void starting.then((supervisor) => supervisor.reload(), exitWith));
  await starting;
  watchTypes(pageServer.showErrors);
}
