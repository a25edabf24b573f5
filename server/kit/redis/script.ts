import { createHash } from "node:crypto";
import { sourceText } from "../config/source-text.js";

/**
 * The newest version of what is stored in Redis. A node refuses a newer one. Format 2 is format 1
 * in several partitions; with one, Redis stays at format 1. `format.test.ts` holds a sample of each.
 */
export const FORMAT_VERSION = 2;

/** A file may use what the files before it define, here and in `PUBLISHING`, and names that at its top. */
export const FILES = [
  "redis/begin",
  "redis/epoch",
  "cluster/adapter",
  "limits/allowances",
  "leases/leases",
  "redis/interest",
  "redis/feeds",
  "redis/release-1",
  "delivery/births",
  "delivery/topic",
  "access/revocation",
  "messages/repeats",
  "messages/publish",
  "delivery/read",
  "leases/holdings",
  "cluster/registry",
  "outbox/outbox",
  "streams/streams",
  "presence/presence",
  "commands/command",
  "commands/command-send",
  "commands/command-serve",
  "calls/calls",
  "sign-in/sign-ins",
  "redis/finish",
];

/** The script finds most of its keys as it runs, which Dragonfly refuses without this. To Redis it is a comment. */
export const DRAGONFLY_FLAGS = "--!df flags=allow-undeclared-keys";

/** All that a publish needs. Redis defines a script's functions anew for each run, so fewer cost less. */
export const PUBLISHING = [
  ...FILES.slice(0, FILES.indexOf("messages/publish") + 1),
  "redis/finish",
];

interface Script {
  source: string;
  sha: string;
  operations: Set<string>;
}

export type Scripts = Record<"whole" | "publishing", Script>;

export function loadScripts(): Scripts {
  return { whole: join(FILES), publishing: join(PUBLISHING) };
}

function join(files: string[]): Script {
  const parts = files.map((file) => sourceText(`${file}.lua`));
  const source = [DRAGONFLY_FLAGS, ...parts].join("\n");
  const operations = new Set(source.match(/(?<=^function operations\.)\w+/gm));
  return { source, operations, sha: createHash("sha1").update(source).digest("hex") };
}
