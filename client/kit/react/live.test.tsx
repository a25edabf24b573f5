import { QueryClient, QueryClientProvider, skipToken, useQuery } from "@tanstack/react-query";
import { Activity, useEffect } from "react";
import { expect, test } from "vitest";
import { mount, useLive } from "../../../e2e/support/client/page.js";
import { startNode } from "../../../e2e/support/client/rig.js";

/** A database that holds one number. Each message gives its new value, so a repeat is harmless. */
async function startDatabase() {
  const { bed, kit, client } = await startNode();
  const database = { value: 0, loads: 0 };
  const change = (value) => kit.publish("a", "number", (database.value = value));
  const options = {
    load: async () => (database.loads++, database.value),
    reduce: (_state, { data }) => data,
  };
  return { bed, otter: client("otter"), database, change, options };
}

test("useLive loads, follows, and reloads after a reset and after being hidden", async () => {
  const { bed, otter, database, change, options } = await startDatabase();
  function Value({ topic = "a" }) {
    const { state, loading, error } = useLive(topic, options);
    return error?.code ?? (loading ? "loading" : String(state));
  }
  const page = mount(otter);
  const show = (mode, topic?) =>
    page.render(
      <Activity mode={mode}>
        <Value topic={topic} />
      </Activity>,
    );
  show("visible");
  expect(page.text()).toBe("loading");
  await expect.poll(page.text).toBe("0");
  await change(1);
  await expect.poll(page.text).toBe("1");
  expect(database.loads).toBe(1);

  database.value = 2;
  await bed.redis.flushall();
  await expect.poll(page.text).toBe("2");
  show("hidden");
  await change(3);
  show("visible");
  await expect.poll(page.text).toBe("3");
  show("visible", "secret");
  await expect.poll(page.text).toBe("forbidden");
});

test("watchLive keeps a TanStack Query up to date, as the manual shows", async () => {
  const { otter, change, options } = await startDatabase();
  const queries = new QueryClient();
  function Value() {
    const onChange = ({ state }) => queries.setQueryData(["value"], state);
    useEffect(() => otter.watchLive("a", { ...options, onChange }).stop, []);
    return String(useQuery({ queryKey: ["value"], queryFn: skipToken }).data);
  }
  const page = mount(otter);
  page.render(
    <QueryClientProvider client={queries}>
      <Value />
    </QueryClientProvider>,
  );
  await expect.poll(page.text).toBe("0");
  await change(1);
  await expect.poll(page.text).toBe("1");
});
