import { expect } from "vitest";
import { test } from "../../../e2e/support/server/bed.js";

test("harmless options reach Socket.IO", async ({ bed }) => {
  await bed.node({
    socketOptions: {
      pingInterval: 4000,
      pingTimeout: undefined,
      allowUpgrades: false,
      serveClient: true,
    },
  });
  const { body } = await bed.http("/socket.io/?EIO=4&transport=polling");
  expect(JSON.parse(body.slice(1))).toMatchObject({
    pingInterval: 4000,
    pingTimeout: 20_000,
    upgrades: [],
  });
  const script = await bed.http("/socket.io/socket.io.js");
  expect(script).toMatchObject({ status: 200, body: expect.stringContaining("Socket.IO v4") });
});

test("any other option is refused by name, with the reason", async ({ bed }) => {
  for (const [socketOptions, message] of [
    [{ connectionStateRecovery: {} }, /connectionStateRecovery cannot be set.*cursors/],
    [{ cors: {} }, /cors cannot be set.*ALLOWED_ORIGINS/],
    [{ toString: 1 }, /toString cannot be set.*pingInterval/],
    [{ pingInterval: 90_000 }, /pingInterval.*silent/],
    [{ transports: ["webtransport"] }, /socketOptions.transports/],
  ]) {
    await expect(bed.node({ socketOptions })).rejects.toThrow(message);
  }
});
