// The app's page, while several builds of it run.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { Needs } from "../node/node.js";
import { buildOf } from "./build.js";
import { OtherBuilds } from "./other-builds.js";
import { pageRoutes } from "./routes.js";

type Deps = Needs<"api" | "config" | "connections" | "heartbeat" | "log" | "self" | "stores">;

/** Gives `kit.servePage`. */
export function addPage(node: Deps): (directory: string) => void {
  const { api, config, connections, heartbeat, self } = node;
  const others = new OtherBuilds(node);
  let served: string | undefined;
  let told = "";

  // Again and again, as `npm start` serves from a folder that a build may replace.
  function readBuild(): void {
    try {
      if (served) self.build = buildOf(readFileSync(join(served, "index.html"), "utf8"));
    } catch {
      // Under npm run dev there is none.
    }
  }

  heartbeat.on("peers", (peers) => {
    readBuild();
    if (served) others.meet(peers);
    const { builds } = heartbeat;
    if (!builds || builds.join() === told) return;
    told = builds.join();
    for (const { socket } of connections) socket.emit("kit:builds", builds);
  });

  return (directory) => {
    served ??= directory;
    readBuild();
    api.usePage(pageRoutes(directory, config.BASE_PATH, others));
  };
}
