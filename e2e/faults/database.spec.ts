import { Counters } from "../support/faults/counters.js";
import { DATABASE_FAULTS } from "../support/faults/database-faults.js";
import { expect, test } from "../../testing/index.js";

test("whatever dies, every reader ends equal to the database, and each call counts once", async () => {
  test.setTimeout(180_000);
  const counters = await Counters.start(2);
  try {
    await counters.flow();
    for (const [name, apply] of Object.entries(DATABASE_FAULTS)) {
      await test.step(name, async () => {
        await apply(counters);
        await counters.flow();
      });
    }
    expect((await counters.verify()).counted).toBeGreaterThan(70);
  } finally {
    await counters.close();
  }
});
