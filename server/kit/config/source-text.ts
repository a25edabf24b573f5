// The build replaces this module with one that holds the texts themselves, because a bundler leaves
// such files behind. So it exports nothing else: see cli/build.ts.

import { readFileSync } from "node:fs";

/** The text of one of the kit's .lua or .sql files, by its path from server/kit. */
export function sourceText(path: string): string {
  return readFileSync(new URL(`../${path}`, import.meta.url), "utf8");
}
