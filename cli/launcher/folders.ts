import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const parent = fileURLToPath(new URL("../..", import.meta.url));

/** The folder of package.json, whether this file runs from its source or from dist/. */
export const ROOT = existsSync(join(parent, "package.json")) ? parent : join(parent, "..");

/** Makes a folder that git ignores and other users cannot read. One that exists is left alone. */
export function makePrivateFolder(path: string): string {
  if (mkdirSync(path, { recursive: true, mode: 0o700 })) {
    writeFileSync(join(path, ".gitignore"), "*\n");
  }
  return path;
}
