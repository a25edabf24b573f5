import { expect, test } from "vitest";
import { mount, usePresence, useSignal } from "../../../e2e/support/client/page.js";
import { range, read, startNode } from "../../../e2e/support/client/rig.js";

const access = { subscribe: () => true, signal: () => true };

test("useSignal hears its own kind, and sends a burst as its first and last value", async () => {
  const { client, connect } = await startNode({}, { access });
  const heron = await connect("heron");
  const sent: unknown[] = [];
  heron.onSignal("room", ({ data }) => sent.push(data));
  await read(heron, "room");

  const heard: unknown[] = [];
  const sends = new Set<(x: number) => void>();
  function Pointer() {
    sends.add(useSignal("room", "cursor", (x, sender) => heard.push([x, sender])));
    return usePresence("room").members.toSorted().join();
  }
  const otter = client("otter");
  otter.signal("room", "cursor", -1);
  const page = mount(otter);
  page.render(<Pointer />);
  const send = [...sends].at(-1)!;
  await expect.poll(page.text).toBe("heron,otter");
  expect([...sends].at(-1)).toBe(send);

  range(1000).forEach((x) => send(x));
  await expect.poll(() => sent).toEqual([0, 999]);
  heron.signal("room", "wave", null);
  heron.signal("room", "cursor", 7);
  await expect.poll(() => heard).toEqual([[7, { from: "heron", connection: heron.socket.id }]]);

  [1, 2].forEach((x) => send(x));
  page.render(null);
  await expect.poll(() => sent.at(-1)).toBe(2);
});

test("usePresence gives profiles by user id, whatever the id", async () => {
  let title = "Dr";
  const profile = ({ id }) => ({ name: `${title} ${id}` });
  const { client, connect } = await startNode({}, { profile });
  await read(await connect("__proto__"), "room");
  function Names() {
    const { members, profiles } = usePresence("room");
    return [...members, "toString"].map((user) => profiles[user]?.name ?? "none").join();
  }
  const page = mount(client("otter"));
  page.render(<Names />);
  await expect.poll(page.text).toBe("Dr __proto__,none");
  title = "Sir";
  for (const user of ["heron", "__proto__"]) await read(await connect(user), "room");
  await expect.poll(page.text).toBe("Sir __proto__,Sir heron,none");
});
