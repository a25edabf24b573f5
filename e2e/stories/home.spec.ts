import { expect, test } from "../support/index.js";
import { DEVICES_SCRIPT, expectNoErrors, otter, press } from "./steps.js";

test.describe("the smart home", { tag: "@cluster" }, () => {
  test("devices report, obey and show progress", async ({ visit, cluster }) => {
    cluster.run(DEVICES_SCRIPT);
    const page = await visit({ site: cluster, as: otter, path: "/home" });
    const light = page.getByRole("region", { name: "Kitchen light" });
    const thermostat = page.getByRole("region", { name: "Thermostat" });
    const alerts = page.getByRole("log", { name: "Alerts" });
    await expect(page.getByText("Online", { exact: true })).toHaveCount(4);
    await expect(page.getByRole("list", { name: "People online" })).toHaveText("otter");
    await expect(light.getByRole("switch")).toBeChecked();

    await light.getByRole("switch").click();
    await expect(light.getByRole("switch")).not.toBeChecked();
    await expect(light).toContainText("0.0 W");
    await press(thermostat, "Warmer");
    await expect(thermostat).toContainText("Target 22 °C");
    await page.getByRole("switch", { name: "Alarm" }).click();
    await expect(alerts).toContainText("Alarm is armed.");

    const chart = thermostat.locator("polyline");
    const before = await chart.getAttribute("points");
    await press(light, "Update");
    await expect(light.getByRole("progressbar")).toHaveAttribute("value", /^[1-9]0$/);
    await expect(alerts).toContainText("Kitchen light now runs firmware 2.");
    await expect(light.getByRole("status")).toHaveText("Done");
    await expect(chart).not.toHaveAttribute("points", before!);
    await expectNoErrors(page);
  });

  test("a device that fails says why", async ({ visit, cluster }) => {
    await cluster.client("alarm", { roles: ["device"] }).serve({
      switch: () => Promise.reject(new Error("A window is open.")),
    });
    const page = await visit({ site: cluster, as: otter, path: "/home" });
    const alarm = page.getByRole("region", { name: "Alarm" });
    await alarm.getByRole("switch").click();
    await expect(alarm.getByRole("status")).toHaveText("Failed: A window is open.");
  });

  test("a command waits for a device that is unplugged", async ({ visit, cluster }) => {
    cluster.run(DEVICES_SCRIPT);
    const page = await visit({ site: cluster, as: otter, path: "/home" });
    const light = page.getByRole("region", { name: "Porch light" });
    await expect(light).toContainText("Online");
    await light.getByRole("button", { name: "Unplug" }).click();
    await expect(light).toContainText("Offline");

    await light.getByRole("switch").click();
    await expect(light.getByRole("status")).toContainText("Queued");
    await expect(light.getByRole("switch")).toBeChecked();
    await expect(light.getByRole("status")).toHaveText("Done");
    await expect(light.getByRole("switch")).not.toBeChecked();
    await expect(light).toContainText("Online");
    await expectNoErrors(page);
  });
});
