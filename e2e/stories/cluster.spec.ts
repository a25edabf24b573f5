import type { Page } from "@playwright/test";
import { expect, test } from "../support/index.js";
import { admin, nodeOf, otter, press } from "./steps.js";

const figure = async (page: Page, name: string) => Number(await page.getByTestId(name).innerText());

async function expectAllToComeBack(page: Page): Promise<void> {
  const before = await figure(page, "Sent");
  await expect.poll(() => figure(page, "Received")).toBeGreaterThan(before);
  await press(page, "Pause");
  await expect(page.getByTestId("On the way")).toHaveText("0");
  expect(await figure(page, "Received")).toBe(await figure(page, "Sent"));
  expect([await figure(page, "Lost"), await figure(page, "Repeated")]).toEqual([0, 0]);
}

test("crashing the page's node loses nothing", { tag: "@cluster" }, async ({ visit, cluster }) => {
  const page = await visit({ site: cluster, as: admin, path: "/cluster" });
  const node = await nodeOf(page);
  await expect(page.getByText(/^tick /)).toHaveCount(2);
  await expect(page.getByRole("region", { name: node })).toContainText("1 connection");

  await press(page, `Crash ${node}`);
  await expect(page.getByText("This page carried on with")).toBeVisible();
  await expect.poll(() => cluster.node(node).running).toBe(false);
  await expectAllToComeBack(page);
});

test(
  "draining the page's node moves it, and loses nothing",
  { tag: "@cluster" },
  async ({ visit, cluster }) => {
    const page = await visit({ site: cluster, as: admin, path: "/cluster" });
    const node = await nodeOf(page);
    await press(page.getByRole("region", { name: node }), "Drain");
    await expect(page.getByRole("region", { name: node })).toHaveCount(0);
    expect(await nodeOf(page)).not.toBe(node);
    await expectAllToComeBack(page);
  },
);

test("only an admin sees the cluster or crashes a node", async ({ visit, site }) => {
  const page = await visit({ as: otter, path: "/cluster" });
  await expect(page.getByRole("heading", { name: "For admins" })).toBeVisible();
  const crash = async (token: string) =>
    (await site.request("/api/demo/nodes/no-such-node/crash", { token, body: {} })).status;
  expect(await crash(await site.token("otter"))).toBe(403);
  expect(await crash(await site.token("admin", { roles: ["admin"] }))).toBe(404);
});
