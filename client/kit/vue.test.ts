import { expect } from "vitest";
import { effectScope, ref } from "vue";
import { z } from "zod";
import { importSample, samplesOf } from "../../e2e/support/samples.js";
import { test } from "../../e2e/support/server/bed.js";
import { createClient, KitError } from "./index.js";

test("the manual's composable follows a room, shows a change at once, and stops with its scope", async ({
  bed,
}) => {
  const [{ code }] = samplesOf("docs/runtimes.md", /^js$/);
  const { useLive } = await importSample(`${bed.env.APP_NAME}.js`, code);
  async function run(n) {
    if (n < 0) throw new KitError("invalid", "Too low.");
    return kit.publish("room:1", "added", n).then(() => null);
  }
  const kit = await bed.node({
    contract: {
      events: { added: z.int() },
      calls: { add: { args: z.int(), result: z.null() } },
      topics: { "room:{id}": { events: ["added"], state: z.int() } },
    },
    topics: { "room:{id}": { subscribe: () => true, load: ({ id }) => 10 * id } },
    calls: { add: { allow: () => true, run } },
  });
  const client = createClient({ url: kit.url, token: () => bed.token("otter") });
  bed.defer(() => client.close());
  client.connect();

  const [scope, room] = [effectScope(), ref(1)];
  const reduce = (sum, { data }) => sum + data;
  const { view, change } = scope.run(() => useLive(client, () => `room:${room.value}`, { reduce }));
  await expect.poll(() => view.value.state).toBe(10);
  for (const n of [3, -1]) change("add", n, { event: "added", data: n });
  expect(view.value.state).toBe(12);
  await expect
    .poll(() => view.value)
    .toMatchObject({ state: 13, pending: [{ error: { message: "Too low." } }] });
  room.value = 2;
  await expect.poll(() => view.value).toMatchObject({ state: 20, pending: [] });
  scope.stop();
  await expect.poll(async () => (await kit.io.in("room:2").local.fetchSockets()).length).toBe(0);
});
