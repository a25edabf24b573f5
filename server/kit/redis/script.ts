import { createHash } from "node:crypto";
import type { Config } from "../config/settings.js";
import { sourceText } from "../config/source-text.js";
import { limitsOf } from "./limits.js";

/**
 * The newest version of what is stored in Redis. A node refuses a newer one. Format 2 is format 1
 * in several partitions; with one, Redis stays at format 1. `format.test.ts` holds a sample of each.
 */
export const FORMAT_VERSION = 2;

/** A file may use what the files before it define, and names that at its top. */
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
  "presence/hooks",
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

export function loadScripts(config: Config): Scripts {
  // In the text, as sending them with each run would mean decoding them each time.
  const limits = Object.entries(limitsOf(config)).map(([name, value]) => `${name} = ${value}`);
  const head = `${DRAGONFLY_FLAGS}\nlocal FORMAT, limits = ${FORMAT_VERSION}, { ${limits.join(", ")} }\n`;
  return { whole: join(head, FILES), publishing: join(head, PUBLISHING) };
}

function join(head: string, files: string[]): Script {
  const source = head + files.map((file) => sourceText(`${file}.lua`)).join("\n");
  const operations = new Set(source.match(/(?<=^function operations\.)\w+/gm));
  return { source, operations, sha: createHash("sha1").update(source).digest("hex") };
}
