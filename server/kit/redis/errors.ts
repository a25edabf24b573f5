import { KitError, type ErrorCode } from "../../../protocol/kit/errors.js";
import { ConfigError } from "../config/environment.js";
import type { Config } from "../config/settings.js";
import { FORMAT_VERSION } from "./script.js";

export function unavailable(cause: string): KitError {
  const message = `${cause} Try again, with the same id if there is one.`;
  return new KitError("unavailable", message, { retryAfter: 1 });
}

/**
 * The refusal of one of the Lua operations, if that is what Redis answered. If it is about one entry
 * of a list, its `field` is that entry's index.
 */
export function refusalIn(answer: string): KitError | undefined {
  const [, code, field, text] = /^KIT (\w+)(?:@(\d+))? (.*)/.exec(answer) ?? [];
  if (!code || !text) return;
  return code === "unavailable"
    ? unavailable(text)
    : new KitError(code as ErrorCode, text, { field });
}

/** Why this process must not touch what Redis holds, if that is what Redis answered. */
export function mismatchIn(answer: string, config: Config): ConfigError | undefined {
  const [, kind, held] = /^(?:ERR )?(FORMAT|PARTITIONS) (\d+)/.exec(answer) ?? [];
  if (!kind) return;
  const { APP_NAME, REDIS_PARTITIONS } = config;
  const under = `under APP_NAME "${APP_NAME}"`;
  const change = `npx socketio-cluster-kit partition ${REDIS_PARTITIONS} (in a clone: npm run partition -- ${REDIS_PARTITIONS})`;
  if (kind === "FORMAT") {
    return new ConfigError([
      `Redis holds format ${held} ${under}, and this version reads up to ${FORMAT_VERSION}. Upgrade it, or use another APP_NAME.`,
    ]);
  }
  return new ConfigError([
    held === "0"
      ? `A change of the number of partitions ${under} has not finished. If it was stopped, run it again: ${change}.`
      : `REDIS_PARTITIONS is ${REDIS_PARTITIONS}, but Redis holds ${held} ${under}. Set it to ${held}, or stop every node and run: ${change}.`,
  ]);
}

/** The setting to change, if the answer shows that Redis is, or is not, a Redis Cluster after all. */
export function wrongKindIn(answer: string, { REDIS_CLUSTER }: Config): ConfigError | undefined {
  if (!REDIS_CLUSTER && answer.startsWith("MOVED ")) {
    return new ConfigError(["REDIS_URL is a node of a Redis Cluster. Set REDIS_CLUSTER=true."]);
  }
  if (REDIS_CLUSTER && /cluster support disabled|unknown command\W+cluster/i.test(answer)) {
    return new ConfigError([
      "REDIS_CLUSTER is true, but REDIS_URL is no node of a Redis Cluster. Remove REDIS_CLUSTER.",
    ]);
  }
}

/** Whether Redis Cluster turned a run away unrun, because its slot is moving or has no master. */
export function isRedirection(answer: string): boolean {
  return /^(MOVED|ASK|TRYAGAIN|CLUSTERDOWN) /.test(answer);
}
