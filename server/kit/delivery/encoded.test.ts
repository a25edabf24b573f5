import { expect } from "vitest";
import { range, test } from "../../../e2e/support/server/bed.js";

test("batches arrive whole on either side of each size at which a frame's header changes", async ({
  bed,
}) => {
  const node = await bed.node();
  const client = await bed.connect("otter");
  const lengths = [];
  client.socket.io.engine.on("data", (data) => lengths.push(1 + Buffer.byteLength(data)));

  // Several names of each length, because a cursor ends in a checksum whose own length varies.
  const names = range(100).map((n) => String(n).padEnd(2 + (n % 25), "x"));
  await Promise.all(names.map((name) => client.do("subscribe", { topic: `public:${name}` })));
  expect(lengths).toEqual(expect.arrayContaining([125, 126]));

  const send = async (length) => {
    const text = "é".padEnd(length, "x");
    await node.publish("all", "any", text, { id: String(length) });
    await expect.poll(() => client.data("all").at(-1)).toBe(text);
  };
  await send(60_000);
  const fitting = 60_000 + 65_535 - lengths.at(-1);
  await send(fitting);
  await send(fitting + 1);
  expect(lengths.slice(-2)).toEqual([65_535, 65_536]);
});
