// Vite, for npm run dev. It serves the page under the nodes' own Content Security Policy, so that
// nothing works in development which the policy would block in production.

import { randomBytes } from "node:crypto";
import { join } from "node:path";
import type { Connect } from "vite";
import { freePort, LOOPBACK } from "./launcher/ports.js";
import { PROJECT } from "./launcher/project.js";
import { loadWorkerConfig } from "../server/kit/config/load.js";

const HEADER = "Content-Security-Policy";

interface PageServer {
  address: string;
  /** Lays errors over every page, or with "" takes them away. */
  showErrors: (text: string) => void;
}

export async function startPageServer(siteUrl: () => Promise<string>): Promise<PageServer> {
  const nonce = randomBytes(16).toString("base64");
  const { BASE_PATH } = loadWorkerConfig();
  let policy: string | null = null;
  const applyPolicy: Connect.NextHandleFunction = async (request, response, next) => {
    if (!request.headers.accept?.includes("text/html")) return next();
    // Vite knows the page only with its last slash.
    if (request.url?.split("?")[0] === BASE_PATH)
      request.url = request.url.replace(BASE_PATH, "$&/");
    // While the nodes restart, the last policy stands.
    const answer = await fetch(`${await siteUrl()}/api/auth/options`, { method: "HEAD" }).catch(
      () => undefined,
    );
    if (answer?.ok) policy = answer.headers.get(HEADER);
    if (policy) response.setHeader(HEADER, withNonce(policy, nonce));
    next();
  };

  const { createServer } = await import("vite");
  const port = await freePort();
  const vite = await createServer({
    root: join(PROJECT, "client"),
    base: `${BASE_PATH}/`,
    clearScreen: false,
    html: { cspNonce: nonce },
    server: { host: LOOPBACK, port, strictPort: true },
    plugins: [
      {
        name: "base-path",
        transformIndexHtml: () => [
          { tag: "meta", attrs: { name: "base-path", content: BASE_PATH } },
        ],
      },
      { name: "policy", configureServer: ({ middlewares }) => void middlewares.use(applyPolicy) },
    ],
  });
  await vite.listen();
  // Vite would end the process at once on SIGTERM, before the cluster has stopped.
  process.removeAllListeners("SIGTERM");
  let errors = "";
  function show(): void {
    // Vite would keep an error that nobody got, and show it after it was mended.
    if (vite.ws.clients.size === 0) return;
    const err = { plugin: "types", message: errors, stack: "" };
    vite.ws.send(errors ? { type: "error", err } : { type: "update", updates: [] });
  }
  vite.ws.on("connection", () => errors && show());
  return {
    address: `${LOOPBACK}:${port}`,
    showErrors(text) {
      const hadErrors = errors !== "";
      errors = text;
      if (errors || hadErrors) show();
    },
  };
}

/** Lets in the inline script and styles of Vite's hot reloading, and no others. */
function withNonce(policy: string, nonce: string): string {
  const lists = policy.split(";").map((directive) => directive.trim().split(/\s+/));
  const directives = new Map(lists.map(([name, ...sources]) => [name, sources]));
  for (const name of ["script-src", "style-src"]) {
    const sources = directives.get(name) ?? directives.get("default-src");
    // A browser ignores 'unsafe-inline' beside a nonce.
    if (sources && !sources.includes("'unsafe-inline'"))
      directives.set(name, [...sources, `'nonce-${nonce}'`]);
  }
  return [...directives].map((directive) => directive.flat().join(" ")).join(";");
}
