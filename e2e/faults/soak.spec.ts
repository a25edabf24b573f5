import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { ROOT } from "../../cli/launcher/folders.js";
import { expect, test } from "../support/faults/fixtures.js";

const soak = (...args) =>
  promisify(execFile)(process.execPath, ["scripts/bootstrap.js", "e2e/faults/soak.ts", ...args], {
    cwd: ROOT,
    timeout: 170_000,
  });

test("a short soak finds nothing wrong", { tag: "@slow" }, async () => {
  test.setTimeout(180_000);
  const { stdout } = await soak("--seconds", "20", "--seed", "1");
  expect(stdout).toMatch(/sent.*delivered.*lost.*repeated.*reset/);
  expect(stdout).toContain("The guarantee held, with seed 1.");
});

test("the soak names a wrong argument", async () => {
  await expect(soak("--minutes", "soon")).rejects.toMatchObject({
    code: 1,
    stderr: expect.stringContaining('--minutes is "soon", not a whole number.'),
  });
});
