// Nodes as process managers and hosts run them.

import { once } from "node:events";
import { join } from "node:path";
import { Child } from "../../cli/launcher/child.js";
import { ROOT } from "../../cli/launcher/folders.js";
import { freePort } from "../../cli/launcher/ports.js";
import { expect, test } from "../support/faults/fixtures.js";

const MAIN = join(ROOT, "dist/server/main.js");

async function readyNodes(cluster) {
  const token = await cluster.token("backend", { roles: ["service"] });
  const { nodes = [] } = (await cluster.request("/api/cluster", { token })).body;
  return nodes.filter(({ state }) => state === "ready");
}

function start(cluster, env, ...args) {
  const options = { cwd: cluster.directory, env: { ...cluster.env, ...env } };
  return { child: new Child("node", [process.execPath, ...args], options) };
}

test("two workers on one port both serve, polling included", async ({ startCluster, own }) => {
  const cluster = await startCluster({ nodes: 0 });
  const env = { HOST: "127.0.0.1", PORT: String(await freePort()) };
  // What `pm2 -i 2` does.
  const primary = `const cluster = require("node:cluster");
    cluster.setupPrimary({ exec: ${JSON.stringify(MAIN)}, execArgv: [] });
    cluster.fork(), cluster.fork();`;
  own(start(cluster, env, "-e", primary));
  await expect.poll(() => readyNodes(cluster), { timeout: 30_000 }).toHaveLength(2);

  const url = `http://127.0.0.1:${env.PORT}`;
  for (const transports of [["polling"], ["polling"], ["polling", "websocket"]]) {
    const { socket } = await cluster.connect("otter", { url, transports });
    const heard = once(socket, "messages");
    await cluster.publish("user:otter", "notice", { text: "Hello" });
    expect((await heard)[0].messages).toMatchObject([{ data: { text: "Hello" } }]);
  }
});

test("a node whose own name is taken finds another, and IPv6 works", async ({
  startCluster,
  own,
}) => {
  const cluster = await startCluster({ nodes: 0 });
  const PORT = String(await freePort());
  await cluster.addNode({ NODE_ID: `1-${PORT}` });
  own(start(cluster, { HOST: "::1", PORT }, MAIN));
  await expect.poll(() => readyNodes(cluster), { timeout: 30_000 }).toHaveLength(2);
  const { id, url } = (await readyNodes(cluster))[1];
  expect([id, url]).toEqual([expect.stringMatching(`^1-${PORT}-\\w+$`), `http://[::1]:${PORT}`]);

  await cluster.stop(`1-${PORT}`);
  expect((await cluster.connect("otter")).welcome.node).toBe(id);
});
