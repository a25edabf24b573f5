import js from "@eslint/js";
import { createNodeResolver, importX } from "eslint-plugin-import-x";
import reactHooks from "eslint-plugin-react-hooks";
import { defineConfig, globalIgnores } from "eslint/config";
import tseslint from "typescript-eslint";

const TESTS = ["**/*.{test,spec}.{ts,tsx}", "e2e/support/{server,client}/**"];
const TOOLS = ["cli", "testing", "e2e", "scripts"];
const SIDES = ["protocol", "server", "client"];

/** Files in `target` may not import from `from`, but for the paths in `except`. */
function forbid(target, from, message, except = []) {
  return { target, from, message, except };
}

/** The folders of server/kit, from the ground up. Each may import only those before it. */
const LAYERS = [
  "config",
  "telemetry",
  "checks",
  "redis",
  "repartition",
  "identity",
  "limits",
  "leases",
  "delivery",
  "access",
  "cluster",
  "sockets",
  "http",
  "node",
  // The features.
  "page",
  "messages",
  "presence",
  "commands",
  "streams",
  "calls",
  "sign-in",
  "outbox",
  "topics",
];

const APPS = SIDES.map((side) => `${side}/app`);
const ALWAYS = [
  forbid(
    SIDES.map((side) => `${side}/kit`),
    APPS,
    "kit/ never imports app/.",
  ),
];
const IN_SOURCE = [
  ...SIDES.map((side) =>
    forbid([...APPS, "server/main.ts"], `${side}/kit`, "app/ imports kit/ through its index.", [
      "./index.ts",
      "./react/index.ts",
    ]),
  ),
  forbid(
    "protocol",
    ["server", "client"],
    "protocol/ is shared by both sides, and imports neither.",
  ),
  forbid("client", "server", "Server code must not reach the browser."),
  forbid("server/kit", "client", "The server does not depend on the client."),
  forbid(SIDES, TOOLS, "The product does not depend on its tools."),
  ...TOOLS.slice(0, -1).map((folder, index) =>
    forbid(folder, TOOLS.slice(index + 1), `${folder}/ may import only the tools below it.`),
  ),
  forbid("cli/launcher", "cli", "launcher/ is the ground of cli/.", ["./launcher"]),
  ...LAYERS.map((layer, index) =>
    forbid(
      `server/kit/${layer}`,
      "server/kit",
      `${layer}/ may import only the layers below it: see docs/architecture.md.`,
      LAYERS.slice(0, index + 1).map((lower) => `./${lower}`),
    ),
  ),
];

export default defineConfig(
  globalIgnores(["**/dist", "**/.local", "**/test-results", "playwright-report"]),
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    plugins: { "import-x": importX },
    languageOptions: { globals: { console: "readonly", process: "readonly", URL: "readonly" } },
    settings: {
      "import-x/extensions": [".ts", ".tsx"],
      "import-x/parsers": { "@typescript-eslint/parser": [".ts", ".tsx"] },
      "import-x/resolver-next": [
        createNodeResolver({ extensionAlias: { ".js": [".ts", ".tsx", ".js"] } }),
      ],
    },
    rules: {
      "import-x/no-cycle": ["error", { ignoreExternal: true, includeTypes: true }],
      "import-x/no-restricted-paths": ["error", { zones: [...ALWAYS, ...IN_SOURCE] }],
      "@typescript-eslint/no-unused-vars": [
        "error",
        { argsIgnorePattern: "^_", ignoreRestSiblings: true },
      ],
      // Playwright reads a fixture's needs from its first parameter, even when it has none.
      "no-empty-pattern": ["error", { allowObjectPatternsAsParameters: true }],
    },
  },
  {
    files: ["protocol/**"],
    ignores: TESTS,
    rules: {
      "no-restricted-imports": [
        "error",
        { patterns: [{ regex: "^(?!\\.|zod$)", message: "protocol/ imports only zod." }] },
      ],
    },
  },
  {
    files: ["client/**", "examples/*/client/**"],
    plugins: { "react-hooks": reactHooks },
    rules: { "react-hooks/rules-of-hooks": "error", "react-hooks/exhaustive-deps": "error" },
  },
  {
    files: TESTS,
    rules: {
      "import-x/no-restricted-paths": ["error", { zones: ALWAYS }],
      "@typescript-eslint/no-explicit-any": "off",
    },
  },
);
