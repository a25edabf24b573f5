import fc from "fast-check";
import { expect, test } from "vitest";
import { MAX_FRAME_BYTES } from "../../../protocol/kit/limits.js";
import { parseExactly } from "./exact-json.js";

const LONG = 2n ** 53n + 1n;

test("whatever JavaScript wrote is read as it always was", () => {
  const text = fc.constantFrom(`\\"${LONG}`, "\\", `${LONG}`);
  const value = fc.tuple(fc.jsonValue(), text, fc.double(), fc.bigInt().map(Number), text);
  const isSame = (json) => void expect(parseExactly(json)).toEqual(JSON.parse(json));
  fc.assert(fc.property(value.map(JSON.stringify), isSame), { seed: 1 });
});

test("a long number changes nothing beside it", () => {
  const key = fc.constantFrom("\0bigint", "__proto__", "value", "length", "0", "");
  const odd = fc.tuple(key, fc.constantFrom('"1"', '"x"', "1", "null", "{}"));
  const json = fc.oneof(
    fc.json(),
    odd.map(([name, value]) => `{${JSON.stringify(name)}:${value}}`),
  );
  const keeps = (beside, name) => {
    const [first, second] = parseExactly(`[${beside},{${JSON.stringify(name)}:${LONG}}]`);
    expect(first).toEqual(JSON.parse(beside));
    expect(Object.entries(second)).toEqual([[name, LONG]]);
  };
  fc.assert(fc.property(json, key, keeps), { seed: 1, numRuns: 300 });
});

test.for([
  ["0", 0],
  ["9".repeat(15), 999_999_999_999_999],
  [`${LONG - 1n}`, 2 ** 53],
  [`${LONG}`, LONG],
  [`${-LONG}`, -LONG],
  [`${LONG}.0`, 2 ** 53],
  [`0.${LONG}`, Number(`0.${LONG}`)],
  [`1e-${LONG}`, 0],
  ["9".repeat(309), 10n ** 309n - 1n],
  ["9".repeat(310), Infinity],
])("number %# is exact if it is whole and finite", ([text, value]) => {
  expect(parseExactly(text)).toBe(value);
});

test("text that is cut short or damaged is refused just when JSON.parse refuses it", () => {
  const whole = `{"a":["\\"\\\\",-${LONG},1.5e3,{"b":${LONG}}]}`;
  const fails = (parse, text) => {
    try {
      return void parse(text);
    } catch (error) {
      return error.name;
    }
  };
  const agrees = (at, cut, put) => {
    const text = whole.slice(0, at) + put + whole.slice(at + cut);
    expect(fails(parseExactly, text)).toBe(fails(JSON.parse, text));
  };
  const put = fc.constantFrom("", ...'"\\-0e.[{,');
  const property = fc.property(fc.nat(whole.length), fc.constantFrom(0, 1, 99), put, agrees);
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

test.for(["\\n", '\\"', "9"])("a whole frame of %s in a string is read", (piece) => {
  const text = `["${piece.repeat(MAX_FRAME_BYTES / piece.length)}",${LONG}]`;
  expect(parseExactly(text)[1]).toBe(LONG);
});

test("any depth is read, so that the check of depth can name it", () => {
  let value = parseExactly(`${"[".repeat(100_000)}${LONG}${"]".repeat(100_000)}`);
  while (Array.isArray(value)) [value] = value;
  expect(value).toBe(LONG);
});
