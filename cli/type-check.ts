// For npm run dev, whose nodes and page run whatever their types say.

import { join } from "node:path";
import { Child } from "./launcher/child.js";
import { PROJECT, toolCommand } from "./launcher/project.js";
import { print } from "./start/output.js";

const MAX_LINES = 30;

/** Prints the type errors after each save, and gives them to `show`: "" if there are none. */
export function watchTypes(show: (errors: string) => void): void {
  const flags = [
    "--watch",
    "--noEmit",
    "--preserveWatchOutput",
    "--pretty",
    "false",
    "--locale",
    "en",
  ];
  const command = [
    ...toolCommand("typescript", "bin/tsc"),
    "-p",
    join(PROJECT, "tsconfig.json"),
    ...flags,
  ];
  let lines: string[] = [];
  let hadErrors = false;

  function onLine(line: string): void {
    if (/Starting (incremental )?compilation/.test(line)) lines = [];
    else if (/Watching for file changes/.test(line)) {
      if (lines.length > 0) lines.forEach((error) => print("types", error));
      else if (hadErrors) print("types", "No errors");
      hadErrors = lines.length > 0;
      show(lines.join("\n"));
    } else if (line.trim() && lines.length < MAX_LINES) lines.push(line);
  }

  new Child("tsc", command, { cwd: PROJECT, onLine });
}
