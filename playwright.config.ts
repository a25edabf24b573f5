import { defineConfig } from "@playwright/test";

export default defineConfig({
  testDir: "e2e",
  testMatch: "**/*.spec.ts",
  globalSetup: "./e2e/support/setup-playwright.ts",
  forbidOnly: Boolean(process.env.CI),
  fullyParallel: true,
  // Tests spend most of their time waiting for leases and timeouts, so there are more than cores.
  workers: 3,
  timeout: 90_000,
  expect: { timeout: 15_000 },
  reporter: "list",
  use: { ignoreHTTPSErrors: true, screenshot: "only-on-failure" },
  // Against a given URL, only the stories that need no cluster of their own can run.
  projects: process.env.BASE_URL
    ? [{ name: "stories", testDir: "e2e/stories", grepInvert: /@cluster/ }]
    : [{ name: "e2e" }],
});
