import { createHash } from "node:crypto";
import { readdir, readFile } from "node:fs/promises";
import { join, relative, sep } from "node:path";

/** Where a node lists its build's assets for the others. `express.static` serves no such name. */
export const LISTING = ".build";

export interface Listing {
  build: string;
  files: string[];
}

/** The page names its scripts by their content, so its own hash stands for the whole build. */
export function buildOf(html: string): string {
  return createHash("sha256").update(html).digest("base64url").slice(0, 12);
}

export function readIndex(directory: string): Promise<string> {
  return readFile(join(directory, "index.html"), "utf8");
}

export async function listAssets(directory: string): Promise<Listing> {
  const assets = join(directory, "assets");
  const entries = await readdir(assets, { recursive: true, withFileTypes: true }).catch(() => []);
  const files = entries
    .filter((entry) => entry.isFile())
    .map((entry) => relative(assets, join(entry.parentPath, entry.name)).replaceAll(sep, "/"));
  return { build: buildOf(await readIndex(directory)), files };
}
