import ts from "typescript";
import { expect, test } from "vitest";

const ENTRIES = ["protocol/kit", "server/kit", "client/kit", "client/kit/react"];

test("every type in a public signature can be imported", () => {
  const files = ENTRIES.map((entry) => `${entry}/index.ts`);
  const options = { module: ts.ModuleKind.NodeNext, noLib: true, types: [] };
  const host = ts.createCompilerHost(options, true);
  const { fileExists } = host;
  host.fileExists = (path) => !path.includes("node_modules") && fileExists(path);
  const program = ts.createProgram(files, options, host);
  const checker = program.getTypeChecker();
  const resolve = (symbol) =>
    symbol?.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  const exported = new Set(
    files
      .map((file) => checker.getSymbolAtLocation(program.getSourceFile(file)))
      .flatMap((module) => checker.getExportsOfModule(module).map(resolve)),
  );

  const missing = new Set();
  const inherited = new Set();
  function visit(node) {
    if (ts.isBlock(node)) return;
    if (ts.isExpressionWithTypeArguments(node)) {
      const base = resolve(checker.getSymbolAtLocation(node.expression));
      if (!inherited.has(base) && inherited.add(base)) base?.declarations?.forEach(visit);
    } else if (ts.isTypeReferenceNode(node)) {
      const symbol = resolve(checker.getSymbolAtLocation(node.typeName));
      const [declaration] = symbol?.declarations ?? [];
      const isShared =
        declaration && ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.Export;
      if (isShared && !exported.has(symbol)) {
        missing.add(`${symbol.name} of ${declaration.getSourceFile().fileName}`);
      } else if (declaration && !isShared && !inherited.has(symbol) && inherited.add(symbol)) {
        visit(declaration);
      }
    }
    ts.forEachChild(node, visit);
  }
  for (const symbol of exported) symbol.declarations.forEach(visit);
  expect(exported.size).toBeGreaterThan(50);
  expect([...missing].sort()).toEqual([]);
});
