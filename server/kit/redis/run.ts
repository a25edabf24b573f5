// One run of the script: what it is sent, and what it answers.

import { KitError } from "../../../protocol/kit/errors.js";
import type { Client } from "./client.js";
import type { Queued } from "./operation-queue.js";
import type { Scripts } from "./script.js";
import type { Witness } from "./witnesses.js";

/** What the script is sent, besides the operations and what never changes. */
export interface Request {
  /** Counts this process's runs. */
  number: number;
  /** The last of them that Redis is known to have recorded in this node's feed. */
  confirmed: number;
  /** Asks for the position of the control topic. */
  guarded: boolean;
  witnesses: Witness[];
  /** The time of the newest entry that this node has had from its feed. */
  heard?: number;
}

type Answer = [
  epoch: number,
  count: number,
  lastStored: number,
  results: unknown[],
  commandStates: string[],
  lostKeys: string[],
  control: [seq: number, time: string] | null,
  confirmed: 1 | null,
  /** The next entry of its feed: see feeds.lua. */
  entry: string | null,
];

/** Redis cannot decode half a surrogate pair, and would fail every operation of the run for it. */
export function toJson(queued: unknown[]): string {
  const json = JSON.stringify(queued);
  if (json.includes("\\ud") && json.replaceAll("\\\\", "").includes("\\ud")) {
    throw new KitError("invalid", "A name or an id is not well-formed Unicode.");
  }
  return json;
}

/** `json` holds the operations and the `Request`. */
export async function evaluate(
  client: Client,
  { scripts, prefix }: { scripts: Scripts; prefix: string },
  batch: Queued[],
  json: string,
): Promise<Answer> {
  const { publishing, whole } = scripts;
  const isPublishing = batch.every(({ operation }) => publishing.operations.has(operation));
  const { sha, source } = isPublishing ? publishing : whole;
  const args = [`${prefix}meta`, `${prefix}nothing`, json];
  try {
    return (await client.evalsha(sha, 2, ...args)) as Answer;
  } catch (error) {
    if (!(error as Error).message.startsWith("NOSCRIPT")) throw error;
    return (await client.eval(source, 2, ...args)) as Answer;
  }
}
