// Pages that the kit does not serve.

import { once } from "node:events";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import express from "express";
import { ROOT } from "../../cli/launcher/folders.js";
import { bundleClient } from "../support/client/native.js";
import { expect, test as base } from "../../testing/index.js";

const ADMIN_UI = dirname(fileURLToPath(import.meta.resolve("@socket.io/admin-ui/package.json")));

/** `localhost` is another site than the cluster's 127.0.0.1. */
const test = base.extend({
  elsewhere: async ({}, use) => {
    const script = await bundleClient();
    const server = express()
      .get("/", (_request, response) => response.send('<script src="/kit.js"></script>'))
      .get("/kit.js", (_request, response) => response.type("js").send(script))
      .use("/admin", express.static(join(ADMIN_UI, "ui/dist")))
      .listen(0, "127.0.0.1");
    await once(server, "listening");
    await use(`http://localhost:${server.address().port}`);
    server.close();
  },
});

test("another site keeps its sign-in, and a third cannot use it", async ({
  startCluster,
  elsewhere,
  page,
}) => {
  const env = { ALLOWED_ORIGINS: elsewhere, COOKIE_CROSS_SITE: "true" };
  const { url } = await startCluster({ nodes: 1, env });
  const restore = async (origin) => {
    await page.goto(origin);
    return page.evaluate(async (url) => {
      const session = kit.createSession({ url });
      await session.restore().catch(() => {});
      return session.state.get();
    }, url);
  };
  await page.goto(elsewhere);
  const { user } = await page.evaluate((url) => kit.createSession({ url }).signInAsGuest(), url);
  expect(await restore(elsewhere)).toMatchObject({ status: "signed-in", user });

  expect(await restore(elsewhere.replace("//", "//third."))).toEqual({ status: "unknown" });
  const forged = { method: "POST", mode: "no-cors", credentials: "include" };
  await page.evaluate((args) => fetch(...args).catch(() => {}), [`${url}/api/auth/logout`, forged]);
  expect(await restore(elsewhere)).toMatchObject({ status: "signed-in", user });
});

test("the client works in a worker", async ({ startCluster, elsewhere, page }) => {
  const cluster = await startCluster({ nodes: 1, env: { ALLOWED_ORIGINS: elsewhere } });
  await cluster.publish("all", "notice", { text: "Earlier" });
  const options = JSON.stringify({ url: cluster.httpUrl, token: await cluster.token("otter") });
  const source = `importScripts("${elsewhere}/kit.js");
    const client = kit.createClient(${options});
    client.connect();
    client.subscribe("all", { last: 1, onMessages: ([{ data }]) => postMessage(data) });`;
  await page.goto(elsewhere);
  const heard = page.evaluate((source) => {
    const worker = new Worker(URL.createObjectURL(new Blob([source])));
    return new Promise((resolve) => (worker.onmessage = ({ data }) => resolve(data)));
  }, source);
  expect(await heard).toEqual({ text: "Earlier" });
});

test("Socket.IO's Admin UI lists every node's sockets", async ({
  startCluster,
  elsewhere,
  page,
}) => {
  const cluster = await startCluster({
    env: { ALLOWED_ORIGINS: elsewhere },
    command: [process.execPath, join(ROOT, "e2e/support/admin-app.js")],
  });
  const clients = await Promise.all(cluster.nodes.map(({ url }) => cluster.connect("a", { url })));
  await page.goto(`${elsewhere}/admin/#/sockets`);
  await page.getByLabel("Server URL").fill(cluster.httpUrl);
  await page.getByRole("button", { name: "Connect" }).click();
  for (const { socket } of clients) await expect(page.getByText(socket.id)).toBeVisible();
  const { socket } = await cluster.connect("late");
  await expect(page.getByText(socket.id)).toBeVisible();
});
