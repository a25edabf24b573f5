import { gzipSync } from "node:zlib";
import type { Page } from "@playwright/test";
import axe from "axe-core";
import { expect, test } from "../support/index.js";
import { expectNoErrors, messages, newRoom, press, say } from "./steps.js";

const LOOKS = [
  { colorScheme: "light", viewport: { width: 1280, height: 800 } },
  { colorScheme: "dark", viewport: { width: 360, height: 740 } },
] as const;

async function expectAccessible(page: Page): Promise<void> {
  await page.evaluate(axe.source);
  for (const { colorScheme, viewport } of LOOKS) {
    await page.emulateMedia({ colorScheme });
    await page.setViewportSize(viewport);
    const { violations } = await page.evaluate<axe.AxeResults>("axe.run({ preload: false })");
    expect(violations.map(({ id, nodes }) => [id, nodes.map(({ html }) => html)])).toEqual([]);
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(viewport.width);
  }
}

test("every page passes axe and fits, light on a desktop and dark on a phone", async ({
  visit,
}) => {
  const page = await visit({ path: newRoom().path });
  await page.getByRole("heading", { name: "Sign in" }).waitFor();
  await expectAccessible(page);

  await press(page, "admin");
  await say(page, "Unbroken".repeat(30));
  await expect(messages(page)).toHaveCount(1);
  await expectAccessible(page);

  await page.getByRole("link", { name: "Home" }).click();
  await expect(page.getByRole("list", { name: "People online" })).toContainText("admin");
  await expectAccessible(page);

  await page.getByRole("link", { name: "Cluster" }).click();
  await page.getByText("You are here").waitFor();
  await expectAccessible(page);
  await expectNoErrors(page);

  await press(page, "Disconnect");
  await page.goBack();
  await page.getByRole("heading", { name: "Home" }).waitFor();
  await page.getByText("You are offline").waitFor();
  await expectAccessible(page);
});

test("a page that cannot start says so, and can try again", async ({ visit }) => {
  const page = await visit();
  await page.getByRole("heading", { name: "Sign in" }).waitFor();
  await page.route("**/api/site", (route) => route.fulfill({ status: 502 }), { times: 1 });
  await page.reload();
  await expect(page.getByRole("alert")).toContainText("not ready");
  await press(page, "Try again");
  await expect(page.getByRole("heading", { name: "Sign in" })).toBeVisible();
});

test("the page's script is under 150 KB gzipped", async ({ visit }) => {
  const page = await visit();
  const script = await page.request.get((await page.locator("script").getAttribute("src"))!);
  await expect(script).toBeOK();
  expect(gzipSync(await script.body()).length).toBeLessThan(150_000);
});
