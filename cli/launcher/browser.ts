import { existsSync } from "node:fs";
import { findInstalled, findProgram, type Program } from "./programs.js";
import { toolCommand } from "./project.js";
import { run } from "./run.js";

const BROWSER: Program = {
  name: "chromium",
  setting: "BROWSER_PATH",
  commands: ["chromium-headless-shell", "google-chrome", "chromium"],
  packages: ["chromium-headless-shell", "fonts-dejavu-core"],
  binary: "usr/lib/chromium/chromium-headless-shell",
  install: "npx playwright install --with-deps chromium",
};

/** A browser of this machine, else Debian's, else Playwright's own download. */
export async function findBrowser(): Promise<string> {
  const { chromium } = await import("@playwright/test");
  const playwrights = chromium.executablePath();
  const installed = findInstalled(BROWSER) ?? (existsSync(playwrights) ? playwrights : undefined);
  if (installed) return installed;
  try {
    return await findProgram(BROWSER);
  } catch (error) {
    await run([...toolCommand("@playwright/test", "cli.js"), "install", "--no-shell", "chromium"]);
    if (existsSync(playwrights)) return playwrights;
    throw error;
  }
}
