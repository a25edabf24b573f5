// npm run docs

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../../cli/launcher/folders.js";
import { documents } from "./documents.js";

for (const [path, text] of Object.entries(await documents())) {
  writeFileSync(join(ROOT, path), text);
  console.log(`Wrote ${path}`);
}
