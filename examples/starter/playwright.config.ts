import { defineConfig } from "@playwright/test";

export default defineConfig({
  testDir: "e2e",
  reporter: "list",
  grepInvert: process.env.BASE_URL ? /@cluster/ : undefined,
  timeout: 60_000,
  expect: { timeout: 15_000 },
  // A cluster for tests has a self-signed certificate.
  use: { ignoreHTTPSErrors: true, screenshot: "only-on-failure" },
});
