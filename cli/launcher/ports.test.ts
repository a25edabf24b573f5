import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { freePort } from "./ports.js";

/** What `freePort` gives in another process, whose first random draw is `first`. */
function pickElsewhere(first) {
  const script = `
    const crypto = require("node:crypto");
    const { randomInt } = crypto;
    let draws = 0;
    crypto.randomInt = (...range) => (draws++ === 0 ? ${first} : randomInt(...range));
    require("node:module").syncBuiltinESMExports();
    import("./cli/launcher/ports.ts").then(({ freePort }) => freePort()).then(console.log);`;
  return Number(execFileSync(process.execPath, ["--import", "tsx", "-e", script]));
}

test("a port that is picked, and not yet listened on, is picked by no other process", async () => {
  const mine = await freePort();
  const theirs = pickElsewhere(mine);
  expect(theirs).toBeGreaterThan(0);
  expect(theirs).not.toBe(mine);
});
