/** What became of the numbers 1, 2, 3…, judged only by what came back. */
export interface Tally {
  received: number;
  highest: number;
  /** Numbers that a later one has passed. */
  lost: number[];
  repeated: number;
}

export const EMPTY_TALLY: Tally = { received: 0, highest: 0, lost: [], repeated: 0 };

export function count(tally: Tally, number: number): Tally {
  const { received, highest, lost, repeated } = tally;
  if (number > highest) {
    const passed = Array.from({ length: number - highest - 1 }, (_, index) => highest + 1 + index);
    return { received: received + 1, highest: number, lost: [...lost, ...passed], repeated };
  }
  // Out of order is a broken promise too, so a latecomer stays among the lost.
  return lost.includes(number) ? tally : { ...tally, repeated: repeated + 1 };
}
