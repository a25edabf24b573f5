import type { Page } from "@playwright/test";
import { Redis } from "ioredis";
import { expect, test } from "../support/index.js";
import { messages, newRoom, nodeOf, otter, say, status } from "./steps.js";

/** Reloads the page with a WebSocket that can go deaf: it stays open, and nothing arrives. */
async function withDeafness(page: Page): Promise<() => void> {
  const links: { deaf: boolean }[] = [];
  await page.routeWebSocket(/socket\.io/, (route) => {
    const link = { deaf: false };
    links.push(link);
    route.connectToServer().onMessage((frame) => link.deaf || route.send(frame));
  });
  await nodeOf(page);
  await page.reload();
  return () => links.forEach((link) => (link.deaf = true));
}

test("a tab that goes offline says so at once, and catches up in order", async ({
  visit,
  site,
}) => {
  const { path, topic } = newRoom();
  const page = await visit({ as: otter, path });
  await expect(page.getByText("No messages yet")).toBeVisible();
  await page.context().setOffline(true);
  await expect(page.getByText("You are offline")).toBeVisible();

  await site.publish(topic, "chat", { text: "missed" });
  for (const text of ["one", "two", "three"]) await say(page, text);
  await expect(page.getByText("Waiting to send")).toHaveCount(3);
  await page.context().setOffline(false);
  await expect(messages(page)).toHaveText(["missed", "one", "two", "three"]);
  await expect(page.getByText("Waiting to send")).toHaveCount(0);
});

test("a tab that wakes on a dead link resends what had no receipt, and it is stored once", async ({
  visit,
  site,
}) => {
  const { path, topic } = newRoom();
  const page = await visit({ as: otter, path });
  const goDeaf = await withDeafness(page);
  await expect(page.getByText("No messages yet")).toBeVisible();

  goDeaf();
  await say(page, "no receipt");
  const token = await site.token("otter");
  const stored = async () =>
    (await site.request(`/api/history?topic=${topic}`, { token })).body.messages;
  await expect.poll(stored).toHaveLength(1);
  await site.publish(topic, "chat", { text: "missed" });

  await page.evaluate(() => document.dispatchEvent(new Event("visibilitychange")));
  // Sooner than the heartbeat or the publish's own timeout could have told.
  await expect(messages(page)).toHaveText(["no receipt", "missed"], { timeout: 10_000 });
  await expect(page.getByText("Waiting to send")).toHaveCount(0);
  expect(await stored()).toHaveLength(2);
});

test("where WebSockets are blocked, the page falls back to polling", async ({ visit }) => {
  const page = await visit({ as: otter, path: newRoom().path });
  await page.routeWebSocket(/socket\.io/, (route) => route.close());
  await nodeOf(page);
  await page.reload();
  await say(page, "Hello");
  // Sooner than the attempt's own timeout.
  await expect(messages(page)).toHaveText(["Hello"], { timeout: 9000 });
  await expect(page.getByTestId("transport")).toHaveText("polling");
});

test(
  "a page outlasts its node and Redis, and reloads its room only when history is gone",
  { tag: "@cluster" },
  async ({ visit, startCluster }) => {
    const cluster = await startCluster({ nodes: 1 });
    const page = await visit({ site: cluster, as: otter });
    await say(page, "before");
    await expect(messages(page)).toHaveText(["before"]);

    await cluster.kill("node-1");
    await expect(status(page)).toHaveText("Reconnecting");
    await say(page, "meanwhile");
    await cluster.restart("node-1");
    await expect(messages(page)).toHaveText(["before", "meanwhile"]);

    await cluster.stopRedis();
    await say(page, "no Redis");
    await expect(page.getByText("Waiting to send")).toBeVisible();
    await cluster.restartRedis();
    await expect(messages(page)).toHaveText(["before", "meanwhile", "no Redis"]);
    await expect(page.getByText("this room was reloaded")).toHaveCount(0);

    const redis = new Redis(cluster.redis.url);
    await redis.flushall();
    redis.disconnect();
    await expect(page.getByText("this room was reloaded")).toBeVisible();
    await say(page, "after");
    await expect(messages(page)).toHaveText(["after"]);
  },
);
