import fc from "fast-check";
import { expect, test } from "vitest";
import { formatCursor, parseCursor } from "./cursor.js";

const NOWHERE = { epoch: 0, seq: 0, time: 0 };
const count = fc.constantFrom(0, 1, 2 ** 31, 2 ** 32, 10 ** 15 - 1);
const time = fc.oneof(count, fc.constant(Number.MAX_SAFE_INTEGER));
const position = fc.record({ epoch: count, seq: count, time });

test("a cursor gives its position on its own topic, and on no other", () => {
  const holds = (topic, at) => {
    expect(parseCursor(topic, formatCursor(topic, at))).toEqual(at);
    expect(parseCursor(`${topic}x`, formatCursor(topic, at))).toEqual(NOWHERE);
  };
  fc.assert(fc.property(fc.string({ unit: "grapheme" }), position, holds), { seed: 1 });
});

test("a cursor with a part that is no count, or too long, resets", () => {
  const wrong = ["", "-1", "1e3", "0x1", " 1", "1\n", "1.1", "NaN", "١", "9".repeat(17)];
  const resets = (at, index, part) => {
    const cursor = formatCursor("room:a", at).split(".").with(index, part).join(".");
    expect(parseCursor("room:a", cursor)).toEqual(NOWHERE);
  };
  const part = fc.constantFrom(...wrong, "9".repeat(1_000_000));
  fc.assert(fc.property(position, fc.nat(3), part, resets), { seed: 1, numRuns: 300 });
});
