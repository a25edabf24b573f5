import { expect, test } from "vitest";
import { message, Tally } from "./load/traffic.js";
import { describe, judge } from "./report.js";

const rounds = (...values) => values.map(([speed, lost]) => ({ figures: { speed, lost } }));

test("a ratio is judged by its median over paired rounds, and a loss by any round", () => {
  const targets = [
    { figure: "speed", of: "stock", atLeast: 20 },
    { figure: "lost", atMost: 0 },
  ];
  const samples = {
    kit: rounds([100, 0], [420, 1], [300, 0]),
    stock: rounds([10, 0], [20, 0], [10, 0]),
  };
  const text = describe(judge("name", { title: "Title", targets }, samples));
  expect(text).toContain("met    speed, kit / stock: 21 (10 to 30)");
  expect(text).toContain("MISSED lost");
});

test("every message in a frame is counted, with its delay from the planned time", () => {
  const tally = new Tally();
  const now = performance.now();
  tally.onEvent(
    Buffer.from(JSON.stringify([now + 1e6, 0, now + 1e6].map((at) => message("a", at)))),
  );
  expect(tally.count).toBe(3);
  expect(tally.p99).toBeGreaterThanOrEqual(now);
});
