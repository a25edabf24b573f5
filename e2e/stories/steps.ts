// What people do on the example's pages, for the stories to share.

import { randomUUID } from "node:crypto";
import { join } from "node:path";
import type { Locator, Page } from "@playwright/test";
import { ROOT } from "../../cli/launcher/folders.js";
import { DEMO_PASSWORD } from "../../server/app/accounts.js";
import { expect } from "../support/index.js";

const account = (username: string) => ({ username, password: DEMO_PASSWORD });
export const otter = account("otter");
export const heron = account("heron");
export const lynx = account("lynx");
export const admin = account("admin");

export const DEVICES_SCRIPT = join(ROOT, "dist/server/app/devices/main.js");

/** Stories share a cluster and its accounts, so each makes its own rooms and texts. */
export function unique(prefix: string): string {
  return `${prefix}-${randomUUID().slice(0, 8)}`;
}

export function newRoom(): { path: string; topic: string } {
  const name = unique("room");
  return { path: `/?room=${name}`, topic: `room:${name}` };
}

export const status = (page: Page): Locator => page.getByTestId("status");
export const messages = (page: Page): Locator => page.getByTestId("message");
export const notices = (page: Page): Locator => page.getByRole("log", { name: "Received notices" });
export const members = (page: Page): Locator =>
  page.getByRole("list", { name: "Members" }).getByRole("listitem");

export async function press(within: Page | Locator, name: string): Promise<void> {
  await within.getByRole("button", { name, exact: true }).click();
}

export async function say(page: Page, text: string): Promise<void> {
  const field = page.getByRole("textbox", { name: "Message" });
  await field.fill(text);
  await field.press("Enter");
}

/** Waits until the page is connected, and gives its node. */
export async function nodeOf(page: Page): Promise<string> {
  await expect(status(page)).toHaveText("Connected");
  return page.getByTestId("node").innerText();
}

export async function anotherTab(page: Page): Promise<Page> {
  const tab = await page.context().newPage();
  await tab.goto(page.url());
  return tab;
}

/** The browser reports a breach of the Content Security Policy on the console too. */
export async function expectNoErrors(...pages: Page[]): Promise<void> {
  for (const page of pages) {
    const logged = (await page.consoleMessages()).filter((message) => message.type() === "error");
    expect(logged.map((message) => `${message.text()} ${message.location().url}`)).toEqual([]);
    expect(await page.pageErrors()).toEqual([]);
  }
}
