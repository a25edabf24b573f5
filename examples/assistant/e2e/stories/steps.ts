import type { Locator, Page } from "@playwright/test";
import { expect } from "socketio-cluster-kit/testing";

export const lastTurn = (page: Page): Locator => page.getByRole("article").last();

/** The stories share a model, so each has questions of its own. */
export const unique = (): string => `Question ${crypto.randomUUID()}`;

export async function ask(page: Page, question = unique()): Promise<string> {
  await page.getByLabel("Question").fill(question);
  await page.getByRole("button", { name: "Send" }).click();
  return question;
}

export async function expectAnswer(page: Page, state: string, text: string): Promise<void> {
  await expect(lastTurn(page)).toHaveAttribute("data-state", state, { timeout: 30_000 });
  await expect(lastTurn(page).locator(".answer")).toHaveText(text ? [text] : []);
}

export async function openSecondTab(page: Page): Promise<Page> {
  const tab = await page.context().newPage();
  await tab.goto(page.url());
  return tab;
}
