// npm test [-- filter]: the type check, Vitest and Playwright, with one count at the end.
// With --all, it includes the tests tagged @slow, which take minutes each.

import { spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { JSONReport } from "@playwright/test/reporter";
import type { JsonTestResults } from "vitest/reporters";
import { ROOT } from "../cli/launcher/folders.js";

const filters = process.argv.slice(2).filter((argument) => argument !== "--all");
const quickOnly = process.argv.includes("--all") ? [] : ["--grep-invert=@slow"];
const reports = mkdtempSync(join(tmpdir(), "test-reports-"));
const total = { passed: 0, failed: 0, skipped: 0 };

/** Counts a step's tests. One that fails without a failed test, as by a crash, counts as one. */
function step(tool: string, args: string[], count?: (report: string) => typeof total): void {
  const report = join(reports, "report.json");
  rmSync(report, { force: true });
  const { status, signal } = spawnSync(process.execPath, [join("node_modules", tool), ...args], {
    cwd: ROOT,
    stdio: "inherit",
    env: { ...process.env, PLAYWRIGHT_JSON_OUTPUT_FILE: report },
  });
  if (signal === "SIGINT") process.exit(130);
  const counted = existsSync(report) ? count?.(readFileSync(report, "utf8")) : undefined;
  total.passed += counted?.passed ?? 0;
  total.skipped += counted?.skipped ?? 0;
  total.failed += Math.max(counted?.failed ?? 0, status === 0 ? 0 : 1);
}

console.log("Checking types");
step("typescript/bin/tsc", []);

const vitestReport = [
  "--reporter=default",
  "--reporter=json",
  `--outputFile=${reports}/report.json`,
];
step("vitest/vitest.mjs", ["run", "--passWithNoTests", ...vitestReport, ...filters], (text) => {
  const { numPassedTests, numFailedTests, numPendingTests } = JSON.parse(text) as JsonTestResults;
  return { passed: numPassedTests, failed: numFailedTests, skipped: numPendingTests };
});

step(
  "@playwright/test/cli.js",
  ["test", "--pass-with-no-tests", "--reporter=list,json", ...quickOnly, ...filters],
  (text) => {
    const { expected, unexpected, flaky, skipped } = (JSON.parse(text) as JSONReport).stats;
    return { passed: expected, failed: unexpected + flaky, skipped };
  },
);

rmSync(reports, { recursive: true });
const { passed, failed, skipped } = total;
console.log(`\n${passed} passed, ${failed} failed${skipped > 0 ? `, ${skipped} skipped` : ""}`);
process.exitCode = failed === 0 && passed > 0 ? 0 : 1;
