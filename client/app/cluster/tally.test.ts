import { expect, test } from "vitest";
import { count, EMPTY_TALLY } from "./tally.js";

test.each([
  { numbers: [1, 2, 3], received: 3, lost: [], repeated: 0 },
  { numbers: [1, 4], received: 2, lost: [2, 3], repeated: 0 },
  { numbers: [1, 2, 2, 1], received: 2, lost: [], repeated: 2 },
  { numbers: [2, 1], received: 1, lost: [1], repeated: 0 },
])("the crash test's counter judges $numbers", ({ numbers, ...expected }) => {
  expect(numbers.reduce(count, EMPTY_TALLY)).toMatchObject(expected);
});
