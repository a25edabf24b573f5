import { expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { startNode } from "../../e2e/support/client/rig.js";

const contract = { events: {}, calls: { slow: { args: z.null(), result: z.int() } } };

test("a slow call keeps its connection, and runs once across a reconnection", async () => {
  let finish;
  const slow = vi.fn(() => new Promise((resolve) => (finish = resolve)));
  const options = { contract, calls: { slow }, access: { call: () => true } };
  const { cable, connect, requests } = await startNode({}, options);
  const client = await connect("otter");
  const timeout = vi.spyOn(client.socket, "timeout");
  onTestFinished(() => timeout.mockRestore());
  const result = client.call("slow", null);
  await expect.poll(() => slow).toHaveBeenCalled();
  // An acknowledgement's timeout is what ends a connection.
  expect(timeout).not.toHaveBeenCalled();
  cable.cut();
  await expect.poll(() => requests.filter((name) => name === "kit:call")).toHaveLength(2);
  finish(7);
  expect(await result).toBe(7);
  expect(slow).toHaveBeenCalledTimes(1);
});
