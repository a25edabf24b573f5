import * as fs from "node:fs";
import { dirname, join, relative } from "node:path";

/** The project has its own of the rest. */
const TAKEN = /^(README\.md|(protocol|server|client)\/app\/.*|e2e\/.*)$/;

const ENTRIES: Record<string, string> = {
  protocol: "protocol/kit/index.js",
  server: "server/kit/index.js",
  client: "client/kit/index.js",
  react: "client/kit/react/index.js",
  testing: "e2e/support/index.js",
};

/** Copies the starter's app into this project, importing the kit's source in place of the package. */
export function copyStarter(starter: string): void {
  for (const path of fs.readdirSync(starter, { recursive: true, encoding: "utf8" })) {
    if (!TAKEN.test(path) || !fs.statSync(join(starter, path)).isFile()) continue;
    const text = fs
      .readFileSync(join(starter, path), "utf8")
      .replace(
        /"socketio-cluster-kit\/(\w+)"/g,
        (_, entry: string) => `"${relative(dirname(path), ENTRIES[entry] as string)}"`,
      );
    fs.mkdirSync(dirname(path), { recursive: true });
    fs.writeFileSync(path, text);
  }
}
