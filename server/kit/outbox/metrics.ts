import { Gauge } from "prom-client";
import type { Metrics } from "../telemetry/metrics.js";
import { sidePool, type Pool } from "./database.js";

/** A database that is away must not take the node's other metrics with it. */
const SCRAPE = { query_timeout: 1000, connectionTimeoutMillis: 1000 };

const MEASURE = `
  select count(*) filter (where problem is null) as backlog, count(problem) as set_aside,
    greatest(0, extract(epoch from now()) - min(version) filter (where problem is null) / 1e6) as age_seconds
  from kit_outbox`;

const HELP = {
  backlog: "Rows that wait to be relayed.",
  age_seconds: "How long the oldest of them has waited.",
  set_aside: "Rows that cannot be delivered.",
  up: "1 if this node's relay reaches the database.",
};

export function addMetrics({ registry }: Metrics, given: Pool, isUp: () => boolean): () => void {
  const { pool, close } = sidePool(given, SCRAPE);
  let measuring: Promise<Record<string, unknown>> | undefined;
  const measure = (): Promise<Record<string, unknown>> =>
    (measuring ??= pool
      .query<object>(MEASURE)
      .catch(() => undefined)
      .then((answer) => ({ ...answer?.rows[0], up: isUp() }))
      .finally(() => (measuring = undefined)));
  for (const [name, help] of Object.entries(HELP)) {
    new Gauge({
      name: `kit_outbox_${name}`,
      help,
      registers: [registry],
      async collect(): Promise<void> {
        this.set(Number((await measure())[name]));
      },
    });
  }
  return close;
}
