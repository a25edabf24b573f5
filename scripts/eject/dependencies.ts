import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

const FOLDERS = ["protocol", "server", "client", "cli", "scripts", "testing", "e2e"];

/** Used by no import: run as commands, or read by the compiler. */
const TOOLS = ["prettier", "typescript", "@types/node"];

/** The packages that the code and configuration under `root` import, with their types. */
export function usedPackages(root: string): Set<string> {
  const files = [
    ...readdirSync(root),
    ...FOLDERS.flatMap((folder) =>
      readdirSync(join(root, folder), { recursive: true, encoding: "utf8" }).map((file) =>
        join(folder, file),
      ),
    ),
  ];
  const names = files
    .filter((file) => /\.(js|tsx?)$/.test(file))
    .flatMap((file) => [
      ...readFileSync(join(root, file), "utf8").matchAll(
        /\b(?:from|import|resolve)[ (]"((?:@[\w.-]+\/)?\w[\w.-]*)/g,
      ),
    ])
    .map((match) => match[1]!);
  return new Set([...TOOLS, ...names, ...names.map((name) => `@types/${name}`)]);
}
