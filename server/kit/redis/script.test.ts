import { readFileSync } from "node:fs";
import luaparse from "luaparse";
import { expect, test } from "vitest";
import { FILES, PUBLISHING } from "./script.js";

const BUILT_IN =
  /^(redis|cjson|KEYS|ARGV|string|table|math|i?pairs|unpack|select|pcall|type|to(number|string))$/;

const read = (path) => readFileSync(new URL(path, import.meta.url), "utf8");

function localsOf({ body }) {
  return body.flatMap((node) => {
    if (node.type === "LocalStatement") return node.variables.map(({ name }) => name);
    return node.type === "FunctionDeclaration" && node.isLocal ? [node.identifier.name] : [];
  });
}

test.for([
  { script: "whole", files: FILES },
  { script: "publishing", files: PUBLISHING },
])("each file of the $script script names just what it takes from those before it", ({ files }) => {
  const definedIn = new Map();
  for (const file of files) {
    const source = read(`../${file}.lua`);
    const tree = luaparse.parse(source, { scope: true });
    const taken = tree.globals
      .filter(({ name }) => !BUILT_IN.test(name))
      .map(({ name }) => `${name} from ${definedIn.get(name)}`);
    const named = [...source.matchAll(/^-- From ([\w-]+)\.lua: (.*)$/gm)].flatMap(
      ([, from, names]) => names.split(", ").map((name) => `${name} from ${from}`),
    );
    expect(named.sort(), `${file}.lua`).toEqual(taken.sort());
    for (const name of localsOf(tree)) {
      expect(definedIn.get(name), `${file}.lua hides ${name}`).toBeUndefined();
      definedIn.set(name, file.split("/")[1]);
    }
  }
});

test("the typed table lists the operations that the script has", () => {
  const script = FILES.map((file) => read(`../${file}.lua`)).join();
  const [table] = /interface Operations \{[^]*?\n\}/.exec(read("operations.ts"));
  expect(table.match(/(?<=^ {2})\w+(?=\()/gm).sort()).toEqual(
    script.match(/(?<=^function operations\.)\w+/gm).sort(),
  );
});
