import { readdirSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { followPage } from "../../e2e/support/samples.js";

/** Type-checks `files`, by path, as if they were in the project. */
function errorsIn(files) {
  const sources = new Map(Object.entries(files).map(([path, text]) => [resolve(path), text]));
  const { config } = ts.readConfigFile("tsconfig.json", ts.sys.readFile);
  const { options } = ts.convertCompilerOptionsFromJson(config.compilerOptions, ".");
  options.pathsBasePath = resolve(".");
  const host = ts.createCompilerHost(options);
  host.readFile = (path) => sources.get(path) ?? ts.sys.readFile(path);
  host.fileExists = (path) => sources.has(path) || ts.sys.fileExists(path);
  host.directoryExists = (path) => path.includes(".md.app") || ts.sys.directoryExists(path);
  const program = ts.createProgram([...sources.keys()], options, host);
  return [...sources.keys()]
    .map((path) => program.getSourceFile(path))
    .flatMap((file) => [
      ...program.getSyntacticDiagnostics(file),
      ...program.getSemanticDiagnostics(file),
    ])
    .map((diagnostic) => ts.formatDiagnostic(diagnostic, host));
}

const starter = Object.fromEntries(
  readdirSync("examples/starter", { recursive: true })
    .filter((path) => /\/(app|stories)\/.*\.tsx?$/.test(path))
    .map((path) => [path, readFileSync(`examples/starter/${path}`, "utf8")]),
);

const GUIDES = [
  "start",
  "topics",
  "messages",
  "calls",
  "database",
  "presence",
  "commands",
  "streams",
  "sign-in",
  "testing",
];

test(
  "each page's samples go into the starter, alone and after all the other guides, and compile there",
  { timeout: 120_000 },
  () => {
    // That one has a test of its own, and another app.
    const pages = readdirSync("docs").filter(
      (name) => name.endsWith(".md") && name !== "porting.md",
    );
    const files = ["README.md", ...pages.map((name) => `docs/${name}`)].flatMap((page) => {
      const changed = followPage(page, (path) => starter[path]);
      if (Object.keys(changed).length === 0) return [];
      return Object.entries({ ...starter, ...changed }).map(([path, text]) => [
        `${page}.app/${path}`,
        text,
      ]);
    });
    const all = { ...starter };
    for (const guide of GUIDES)
      Object.assign(
        all,
        followPage(`docs/${guide}.md`, (path) => all[path]),
      );
    files.push(...Object.entries(all).map(([path, text]) => [`docs/all.md.app/${path}`, text]));
    expect(files.length).toBeGreaterThan(100);
    expect(errorsIn(Object.fromEntries(files))).toEqual([]);
  },
);
