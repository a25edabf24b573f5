import { join } from "node:path";
import { gzipSync } from "node:zlib";
import ts from "typescript";
import { build, type Rolldown } from "vite";
import { expect, test } from "vitest";

test("a wrong name or payload does not compile", { timeout: 60_000 }, () => {
  const files = ["misuse.ts", "call-misuse.ts"].map((name) =>
    join(import.meta.dirname, "../../e2e/support/client", name),
  );
  const program = ts.createProgram(files, {
    strict: true,
    module: ts.ModuleKind.NodeNext,
    skipLibCheck: true,
    types: [],
  });
  const errors = files.flatMap((file) =>
    ts.getPreEmitDiagnostics(program, program.getSourceFile(file)),
  );
  expect(errors.map(({ messageText }) => messageText)).toEqual([]);
});

test("library and hooks add under 14 KB gzipped, and import no schema library", async () => {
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
  expect(gzipSync(code).length).toBeLessThan(14_000);
});
