import { expect, test, vi } from "vitest";
import { reaches, startNode, type TestClient } from "../../e2e/support/client/rig.js";

const HOUR = 3_600_000;

/** The node shares this process's clocks, so they are moved only where the client sees them. */
function timeOf(client: TestClient) {
  const { now } = Date;
  let [wall, server] = [0, 0];
  vi.spyOn(Date, "now").mockImplementation(() => {
    const isClient = /client\/kit\/\w+\.ts/.test(new Error().stack!.split("\n", 4).join());
    return now() + (isClient ? wall : 0);
  });
  client.socket.onAny((event, welcome) => {
    if (event !== "welcome") return;
    welcome.now += server;
    welcome.expiresAt += server;
  });
  return {
    step: (ms: number) => void (wall += ms),
    sleep: (ms: number) => void ([wall, server] = [wall + ms, server + ms]),
  };
}

test.each([HOUR, -HOUR])("a step of %i ms changes no deadline", async (ms) => {
  const { connect } = await startNode();
  const otter = await connect("otter");
  const time = timeOf(otter);
  otter.disconnect();
  const publish = otter.publish("a", "number", 1);
  const command = otter.command("away", "echo", 1, { ttl: 2 });
  time.step(ms);
  otter.connect();
  expect(await Promise.all([publish, command])).toMatchObject([{ seq: 1 }, { state: "expired" }]);
});

test.each([0, -HOUR])("after a sleep and a step of %i ms, nothing old is sent", async (ms) => {
  const { cable, connect, requests } = await startNode();
  const otter = await connect("otter");
  const time = timeOf(otter);
  cable.deafen();
  const unanswered = otter.publish("a", "number", 1, { timeout: 3600 });
  await expect.poll(() => requests).toEqual(["publish"]);
  otter.disconnect();
  const outcomes = Promise.allSettled([unanswered, otter.command("away", "echo", 1)]);
  time.sleep(HOUR);
  time.step(ms);
  const fresh = otter.publish("a", "number", 2);
  otter.connect();
  // With no trace of the sleep on the device, it cannot be known that this one came after it.
  if (ms === 0) expect(await fresh).toMatchObject({ seq: 2 });
  else await expect(fresh).rejects.toThrow("was not stored");
  expect(await outcomes).toMatchObject([
    { reason: { message: expect.stringContaining("may have been stored") } },
    { reason: { message: expect.stringContaining("Nothing ran") } },
  ]);
  expect(requests).toHaveLength(ms === 0 ? 2 : 1);
});

test("a step back does not put off a token's renewal", async () => {
  const { client, token, requests } = await startNode();
  const otter = client("otter", { token: () => token("otter", 2) });
  const time = timeOf(otter);
  otter.connect();
  await reaches(otter, "connected");
  const { id } = otter.socket;
  time.step(-HOUR);
  await expect.poll(() => requests).toEqual(["refresh", "refresh"]);
  expect(otter.socket.id).toBe(id);
});
