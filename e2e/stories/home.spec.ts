import { expect, test } from "../support/index.js";
import { DEVICES_SCRIPT, expectNoErrors, otter, press } from "./steps.js";

test.describe("the smart home", { tag: "@cluster" }, () => {
  test("devices report, obey and show progress", async ({ visit, cluster }) => {
    const devices = cluster.run(DEVICES_SCRIPT);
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

    await test.step("offline, the card does not show the last command's outcome", async () => {
      await press(page, "Disconnect");
      await light.getByRole("switch").click();
      await expect(light.getByRole("status")).toContainText("no word");
      await press(page, "Connect");
      await expect(light.getByRole("switch")).toBeChecked();
    });

    await test.step("the alarm is still armed after a restart", async () => {
      await devices.stop("SIGKILL");
      const reports = [];
      await new Promise((onReady) =>
        cluster
          .client("heron")
          .subscribe("home:device:alarm", { onReady, onMessages: (all) => reports.push(...all) }),
      );
      cluster.run(DEVICES_SCRIPT);
      await expect.poll(() => reports[1]?.data.on).toBe(true);
    });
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

  test("presses on an absent device add up, and do not stall the page", async ({
    visit,
    cluster,
  }) => {
    await cluster.publish("home:device:thermostat", "report", {
      on: true,
      reading: 18,
      target: 18,
      firmware: 1,
    });
    const page = await visit({ site: cluster, as: otter, path: "/home" });
    const thermostat = page.getByRole("region", { name: "Thermostat" });
    for (let n = 0; n < 8; n++) await press(thermostat, "Warmer");
    await expect(thermostat).toContainText("Target 18 °C (26 asked)");
    await expect(thermostat.getByRole("status")).toContainText("Queued");
    await page.waitForRequest(
      (request) => /commands/.test(request.url()) && !/event-stream/.test(request.headers().accept),
    );
    expect(await page.evaluate(() => fetch("api/site").then(({ ok }) => ok))).toBe(true);

    cluster.run(DEVICES_SCRIPT);
    await expect(thermostat.getByRole("status")).toHaveText("Done");
    await expect(thermostat).toContainText("Target 26 °C");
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
