import { createClient } from "../../client/kit/index.js";
import { expect, test } from "../support/faults/fixtures.js";

const numbers = (count) => Array.from({ length: count }, (_, index) => `${index} `).join("");

test("a stream ends whole when its node drains, and as failed when it is killed", async ({
  startRig,
}) => {
  const rig = await startRig({ nodes: 3 });
  const { cluster } = rig;
  const [drained, killed] = cluster.nodes;
  const client = createClient({ url: cluster.httpUrl, token: await cluster.token("viewer") });
  client.connect();
  const views = {};
  for (const [topic, node, pieces] of [
    ["room:drained", drained, 250],
    ["room:killed", killed, 5000],
  ]) {
    client.watchStream(topic, { onChange: (view) => (views[topic] = view) });
    expect((await rig.api("/streams", { topic, pieces }, node.url)).status).toBe(202);
    await expect.poll(() => views[topic]?.text).toMatch(/^0 1 /);
  }

  await Promise.all([cluster.kill(killed), cluster.stop(drained)]);

  await expect.poll(() => views["room:drained"]).toEqual({ state: "done", text: numbers(250) });
  await expect.poll(() => views["room:killed"].state, { timeout: 20_000 }).toBe("failed");
  const { text, error } = views["room:killed"];
  expect(text).toBe(numbers(5000).slice(0, text.length));
  expect(error.code).toBe("unavailable");
  client.close();
});
