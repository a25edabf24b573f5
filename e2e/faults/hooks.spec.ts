import { fileURLToPath } from "node:url";
import { expect, test } from "../../testing/index.js";

const APP = fileURLToPath(new URL("../support/faults/hooks-app.js", import.meta.url));

test("when a node is killed inside onJoin, another runs that again, and then onLeave", async ({
  startCluster,
}) => {
  const cluster = await startCluster({ nodes: 0, command: [process.execPath, APP] });
  const hooks = () => cluster.log.flatMap((line) => /hook (.*)/.exec(line)?.[1] ?? []);
  const doomed = await cluster.addNode({ HANG: "1" });
  const { socket } = await cluster.connect("otter", { url: doomed.url, reconnection: false });
  await socket.emitWithAck("subscribe", { topic: "desk" });
  await expect.poll(hooks).toHaveLength(1);
  await cluster.addNode();

  await cluster.kill(doomed);

  const [join] = hooks();
  await expect
    .poll(hooks, { timeout: 30_000 })
    .toEqual([join, join, expect.stringMatching(/^onLeave otter/)]);
});
