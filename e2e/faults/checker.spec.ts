import { check } from "../support/faults/checker.js";
import { expect, test } from "../support/faults/fixtures.js";

/** m1 to m4, sent at the times 10 to 40. */
const sent = [1, 2, 3, 4].map((seq) => ({ id: `m${seq}`, at: seq * 10, seq }));
const start = { at: 0, messages: [] };
const batch = (at, ...seqs) => ({ at, messages: seqs.map((seq) => ({ id: `m${seq}`, seq })) });
const reset = (at) => ({ at, reset: true, messages: [] });

test.describe("the checker", () => {
  test("passes every message once and in order", () => {
    expect(check(sent, [start, batch(25, 1, 2), batch(45, 3, 4)])).toEqual({
      delivered: 4,
      lost: 0,
      repeated: 0,
      resets: 0,
      violations: [],
    });
  });

  test("finds a hole at the start, in the middle and at the end", () => {
    expect(check(sent, [start, batch(45, 2, 3, 4)]).violations).toEqual(["m1 (seq 1) was lost"]);
    expect(check(sent, [start, batch(45, 1, 3, 4)]).violations).toEqual([
      "seq 3 followed seq 1",
      "m2 (seq 2) was lost",
    ]);
    expect(check(sent, [start, batch(45, 1, 2, 3)]).violations).toEqual(["m4 (seq 4) was lost"]);
    expect(check(sent, []).lost).toBe(4);
  });

  test("finds a repeat, also under a new seq", () => {
    const again = { at: 50, messages: [{ id: "m4", seq: 5 }] };
    expect(check(sent, [start, batch(25, 1, 2), batch(45, 2, 3, 4)]).violations).toEqual([
      "m2 was repeated",
    ]);
    expect(check(sent, [start, batch(45, 1, 2, 3, 4), again]).repeated).toBe(1);
  });

  test("finds a swap, also one that keeps the seqs in order", () => {
    const renumbered = ["m1", "m3", "m2", "m4"].map((id, index) => ({ id, seq: index + 1 }));
    expect(check(sent, [start, batch(45, 1, 3, 2, 4)]).violations).toContain(
      "seq 2 followed seq 3",
    );
    expect(check(sent, [start, { at: 45, messages: renumbered }]).violations).toContain(
      "m2 was acknowledged as seq 2 and delivered as 3",
    );
  });

  test("accepts one reset for one loss, and none before it or without it", () => {
    const heard = [start, batch(15, 1), reset(35), batch(45, 4)];
    const needless = ["a needless reset after seq 1"];
    expect(check(sent, heard, [30]).violations).toEqual([]);
    expect(check(sent, heard).violations).toEqual(needless);
    expect(check(sent, heard, [36]).violations).toEqual(needless);
    expect(check(sent, [...heard, reset(50)], [30]).violations).toEqual([
      "a needless reset after seq 4",
    ]);
  });

  test("accepts any number of resets during an eviction, and none after it", () => {
    const heard = [start, batch(15, 1), reset(32), reset(35), batch(45, 4)];
    expect(check(sent, heard, [], [{ from: 30, to: 36 }]).violations).toEqual([]);
    expect(check(sent, heard, [], [{ from: 30, to: 33 }]).violations).toHaveLength(1);
  });

  test("lets a reset cover only what was sent before it", () => {
    expect(check(sent, [start, reset(25), batch(45, 4)], [20]).violations).toEqual([
      "m3 (seq 3) was lost",
    ]);
  });

  test("asks nothing of a message that was never acknowledged", () => {
    expect(check([{ id: "m1", at: 10 }], [start]).violations).toEqual([]);
  });
});
