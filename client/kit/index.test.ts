import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import ts from "typescript";
import { build, type Rolldown } from "vite";
import { expect, test } from "vitest";

test("a wrong name or payload does not compile", { timeout: 60_000 }, () => {
  const files = ["misuse.ts", "call-misuse.ts", "topic-misuse.ts"].map((name) =>
    join(import.meta.dirname, "../../e2e/support/client", name),
  );
  const options = { strict: true, module: ts.ModuleKind.NodeNext, skipLibCheck: true, types: [] };
  // A copy in which the errors show.
  const bare = files[2].replace(".ts", ".bare.ts");
  const text = readFileSync(files[2], "utf8");
  const host = ts.createCompilerHost(options);
  host.readFile = (path) => (path === bare ? text.replaceAll("@ts-", "") : ts.sys.readFile(path));
  const program = ts.createProgram([...files, bare], options, host);
  const errors = files.flatMap((file) =>
    ts.getPreEmitDiagnostics(program, program.getSourceFile(file)),
  );
  expect(errors.map(({ messageText }) => messageText)).toEqual([]);
  const messages = program
    .getSemanticDiagnostics(program.getSourceFile(bare))
    .map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, "\n"));
  expect(messages).toHaveLength(text.match(/@ts-expect-error/g).length);
  expect(messages.filter(({ length }) => length > 450)).toEqual([]);
});

test("library and hooks add under 18 KB gzipped, and import no schema library", async () => {
  const { output } = (await build({
    configFile: false,
    logLevel: "silent",
    build: {
      write: false,
      rolldownOptions: {
        input: ["index.ts", "react/index.ts"].map((file) => join(import.meta.dirname, file)),
        external: ["socket.io-client", "react"],
        preserveEntrySignatures: "strict",
      },
    },
  })) as Rolldown.RolldownOutput;
  const chunks = output.filter((file) => file.type === "chunk");
  expect(chunks.flatMap(({ moduleIds }) => moduleIds).join()).not.toContain("node_modules");
  const code = chunks.map((chunk) => chunk.code).join("");
  expect(code).toContain("createClient");
  expect(gzipSync(code).length).toBeLessThan(18_000);
});
