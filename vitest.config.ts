import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["{protocol,server,client,cli,scripts}/**/*.test.{ts,tsx}"],
    globalSetup: "e2e/support/setup-vitest.ts",
    testTimeout: 30_000,
    hookTimeout: 30_000,
    expect: { poll: { timeout: 10_000, interval: 20 } },
    // Most of a test's time is spent waiting for Redis or for a lease, not computing.
    maxWorkers: 3,
  },
});
