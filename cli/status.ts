import { readEnvironment } from "../server/kit/config/environment.js";
import { count } from "../server/kit/config/values.js";
import { CliError } from "./launcher/error.js";
import { loadClusterSettings, MAX_NODES } from "./launcher/settings.js";
import { ask, type Status } from "./start/control.js";

export async function showStatus(): Promise<void> {
  show(await askCluster("/status"));
}

/** Resolves once new nodes get traffic, or leaving ones have drained. */
export async function scale(nodes: string): Promise<void> {
  const { data, error } = count(1, MAX_NODES).safeParse(nodes);
  if (error) throw new CliError(`The number of nodes ${error.issues[0]?.message}.`);
  show(await askCluster(`/scale/${data}`));
}

export async function askCluster(route: Parameters<typeof ask>[1]): Promise<Status> {
  const { STATE_DIR } = loadClusterSettings(readEnvironment());
  const status = await ask(STATE_DIR, route);
  if (!status) throw new CliError(`No cluster is running from ${STATE_DIR}. Start one first.`);
  return status;
}

function show(status: Status): void {
  console.log(`Cluster  ${status.phase} at ${status.urls.join(" and ")}`);
  const { REDIS_URL = "your own", REDIS_PARTITIONS } = status.redisEnv ?? {};
  console.log(
    `Redis    ${status.masters ? `a Redis Cluster with ${REDIS_PARTITIONS} partitions` : REDIS_URL}`,
  );
  if (status.databaseUrl) console.log(`Database ${status.databaseUrl}`);
  if (status.masters) {
    showTable(
      ["MASTER", "STATE", "KEYS", "PID", "URL"],
      status.masters.map(({ id, state, keys, pid, url }) => [id, state, keys, pid, url]),
    );
  }
  showTable(
    ["NODE", "STATE", "CONNECTIONS", "PID", "URL"],
    status.nodes.map(({ id, state, connections, pid, url }) => [id, state, connections, pid, url]),
  );
}

function showTable(head: string[], rows: (string | number | undefined)[][]): void {
  console.log();
  for (const row of [head, ...rows]) {
    console.log(
      row
        .map((cell) => String(cell ?? "-").padEnd(13))
        .join("")
        .trimEnd(),
    );
  }
}
