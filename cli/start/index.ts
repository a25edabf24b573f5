import {
  ConfigError,
  readEnvironment,
  type Environment,
} from "../../server/kit/config/environment.js";
import { loadConfig } from "../../server/kit/config/load.js";
import { withSecret } from "../launcher/credentials.js";
import { makePrivateFolder } from "../launcher/folders.js";
import { loadClusterSettings, type ClusterSettings } from "../launcher/settings.js";
import { serveControl } from "./control.js";
import { Supervisor, type Development } from "./supervisor.js";

/** Runs the whole cluster on loopback until a signal stops it. */
export async function start(development?: Development): Promise<Supervisor> {
  const given = {
    DEMO: "true",
    ...(development && { DRAIN_SECONDS: "0", LOG_LEVEL: "debug", KIT_DEV: "true" }),
    ...readEnvironment(),
  };
  const settings = checkSettings(given);
  const env = withSecret(given, makePrivateFolder(settings.STATE_DIR));
  const supervisor = new Supervisor(settings, env, development);
  await serveControl(settings.STATE_DIR, supervisor);

  const stopped = stopOnSignal(supervisor);
  try {
    const urls = await supervisor.start();
    console.log(`\nReady: ${urls.join(" and ")} (no certificate warning). Ctrl-C stops it.\n`);
  } catch (error) {
    if (!stopped.aborted) {
      await supervisor.stop();
      throw error;
    }
  }
  return supervisor;
}

/** Reports the nodes' wrong settings with this command's own, before anything has started. */
function checkSettings(given: Environment): ClusterSettings {
  const secret = given.JWT_SECRET_FILE
    ? {}
    : { JWT_SECRET: "one is made after this check, if unset" };
  const problems = [
    () => loadClusterSettings(given),
    () => loadConfig({ ...secret, ...given }),
  ].flatMap((check) => {
    try {
      check();
      return [];
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      return error.message.split("\n");
    }
  });
  if (problems.length > 0) throw new ConfigError([...new Set(problems)]);
  return loadClusterSettings(given);
}

function stopOnSignal(supervisor: Supervisor): AbortSignal {
  const stopping = new AbortController();
  // Repeats are ignored: one Ctrl-C arrives twice, from the terminal and from npm.
  const stop = (): void => {
    if (stopping.signal.aborted) return;
    stopping.abort();
    console.log("\nStopping");
    void supervisor.stop().finally(() => process.exit(0));
  };
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, stop);
  // The terminal, or the reader of a pipe, has gone.
  process.stdout.on("error", stop);

  // npm cannot pass on a kill -9, and this process would keep the ports for ever.
  if (["start", "dev"].includes(process.env.npm_lifecycle_event ?? "")) {
    const parent = process.ppid;
    setInterval(() => process.ppid !== parent && stop(), 200).unref();
  }
  return stopping.signal;
}
