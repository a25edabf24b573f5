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

/**
 * Redis defines a script's functions anew for each run, and that takes longer than a publish does. So
 * a run that only publishes gets a script without the functions that it cannot reach.
 */
export const PUBLISHING = {
  files: [...FILES.slice(0, FILES.indexOf("messages/publish") + 1), "redis/finish"],
  operations: ["publish", "check", "spend"],
};

/** At the top level of a file. The name has a dot if it is a table's field. */
const FUNCTION = /^(?:local )?function ([\w.]+)\(.*\n(?:[^]*?^end\n)/gm;

interface Script {
  source: string;
  sha: string;
}

export type Scripts = Record<"whole" | "publishing", Script>;

export function loadScripts(config: Config): Scripts {
  // In the text, as sending them with each run would mean decoding them each time.
  const limits = Object.entries(limitsOf(config)).map(([name, value]) => `${name} = ${value}`);
  const head = `${DRAGONFLY_FLAGS}\nlocal FORMAT, limits = ${FORMAT_VERSION}, { ${limits.join(", ")} }\n`;
  const read = (files: string[]): string =>
    head + files.map((file) => sourceText(`${file}.lua`)).join("\n");
  return {
    whole: toScript(read(FILES)),
    publishing: toScript(keepOnly(PUBLISHING.operations, read(PUBLISHING.files))),
  };
}

/** Drops the other operations, and then every function that nothing names any more. */
function keepOnly(operations: string[], source: string): string {
  const words: string[] = source.replace(/^ *--.*/gm, "").match(/\w+/g) ?? [];
  const isUsed = (name: string): boolean =>
    name.includes(".")
      ? operations.some((operation) => name === `operations.${operation}`)
      : words.indexOf(name) !== words.lastIndexOf(name);
  const kept = source.replace(FUNCTION, (text, name: string) => (isUsed(name) ? text : ""));
  return kept === source ? kept : keepOnly(operations, kept);
}

function toScript(source: string): Script {
  return { source, sha: createHash("sha1").update(source).digest("hex") };
}
