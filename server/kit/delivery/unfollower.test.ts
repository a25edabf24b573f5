import { expect, test, vi } from "vitest";
import { range } from "../../../e2e/support/server/bed.js";
import { Unfollower } from "./unfollower.js";

test("100,000 names go in small calls, one at a time", async () => {
  const calls = [];
  let underWay = 0;
  const send = async (names) => {
    calls.push({ names, beside: underWay++ });
    await new Promise(setImmediate);
    underWay--;
  };
  const unfollower = new Unfollower(send, () => false, new AbortController().signal);
  const names = range(100_000).map(String);
  for (const name of names) unfollower.add(name);
  await expect.poll(() => calls.at(-1).names.at(-1)).toBe(names.at(-1));
  expect(calls.flatMap((call) => call.names).join()).toBe(names.join());
  expect(calls.filter((call) => call.beside > 0 || call.names.length > 500)).toEqual([]);
});

test("a call that failed is made again, without the names that are wanted again", async () => {
  const wanted = new Set();
  const send = vi.fn().mockRejectedValueOnce(new Error("Late.")).mockResolvedValue(null);
  const unfollower = new Unfollower(send, (name) => wanted.has(name), new AbortController().signal);
  for (const name of ["a", "b", "c"]) unfollower.add(name);
  wanted.add("a").add("c");
  await expect.poll(() => send.mock.calls).toEqual([[["a"]], [["b"]]]);
});
