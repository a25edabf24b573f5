// compose's `nginx` service: nginx, and the process that keeps its list of nodes.

import { join } from "node:path";
import { readEnvironment } from "../../server/kit/config/environment.js";
import { loadWorkerConfig } from "../../server/kit/config/load.js";
import { startBalancer } from "./index.js";
import { ensureCertificate } from "../launcher/credentials.js";
import { exitWith } from "../launcher/error.js";
import { claimPort } from "../launcher/ports.js";
import { loadClusterSettings } from "../launcher/settings.js";

try {
  const environment = readEnvironment();
  const settings = loadClusterSettings(environment);
  const config = loadWorkerConfig(environment);
  const balancer = await startBalancer({
    directory: join(settings.STATE_DIR, "nginx"),
    host: config.HOST,
    httpPort: await claimPort("HTTP_PORT", settings.HTTP_PORT, config.HOST),
    httpsPort: await claimPort("HTTPS_PORT", settings.HTTPS_PORT, config.HOST),
    certificate: await ensureCertificate(settings.STATE_DIR, settings),
    config,
    log: console.log,
  });
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => void balancer.stop());
  // The container ends with nginx, and its restart policy takes over.
  process.exit((await balancer.nginx.child.exited) ?? 1);
} catch (error) {
  exitWith(error);
}
