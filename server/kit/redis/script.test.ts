import { readFileSync } from "node:fs";
import luaparse from "luaparse";
import { expect, test } from "vitest";
import { argumentsOf } from "../../../e2e/support/server/operations.js";
import { loadWorkerConfig } from "../config/load.js";
import { FILES, loadScripts } from "./script.js";

const BUILT_IN =
  /^(redis|cjson|KEYS|ARGV|string|table|math|i?pairs|unpack|select|pcall|type|to(number|string))$/;

const read = (path) => readFileSync(new URL(path, import.meta.url), "utf8");

const operationsOf = (script) => script.match(/(?<=^function operations\.)\w+/gm).sort();

function localsOf({ body }) {
  return body.flatMap((node) => {
    if (node.type === "LocalStatement") return node.variables.map(({ name }) => name);
    return node.type === "FunctionDeclaration" && node.isLocal ? [node.identifier.name] : [];
  });
}

test("each file names just what it takes from those before it", () => {
  const definedIn = new Map([
    ["FORMAT", "script.ts"],
    ["limits", "script.ts"],
  ]);
  for (const file of FILES) {
    const source = read(`../${file}.lua`);
    const tree = luaparse.parse(source, { scope: true });
    const taken = tree.globals
      .filter(({ name }) => !BUILT_IN.test(name))
      .map(({ name }) => `${name} from ${definedIn.get(name)}`);
    const named = [...source.matchAll(/^-- From ([\w.-]+): (.*)$/gm)].flatMap(([, from, names]) =>
      names.split(", ").map((name) => `${name} from ${from}`),
    );
    expect(named.sort(), `${file}.lua`).toEqual(taken.sort());
    for (const name of localsOf(tree)) {
      expect(definedIn.get(name), `${file}.lua hides ${name}`).toBeUndefined();
      definedIn.set(name, `${file.split("/")[1]}.lua`);
    }
  }
});

test("the typed table lists the operations that the script has", () => {
  const script = FILES.map((file) => read(`../${file}.lua`)).join();
  const [table] = /interface Operations \{[^]*?\n\}/.exec(read("operations.ts"));
  expect(table.match(/(?<=^ {2})\w+(?=\()/gm).sort()).toEqual(operationsOf(script));
  expect(Object.keys(argumentsOf()).sort()).toEqual(operationsOf(script));
});

test("the publishing script has all that it uses", () => {
  const { source, operations } = loadScripts(loadWorkerConfig({})).publishing;
  const { globals } = luaparse.parse(source, { scope: true });
  expect(globals.filter(({ name }) => !BUILT_IN.test(name))).toEqual([]);
  expect(new Set(source.match(/(?<=operations\.)\w+(?=\()/g))).toEqual(operations);
});
