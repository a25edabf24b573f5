import { expect, vi } from "vitest";
import { range, test } from "../../../e2e/support/server/bed.js";

test("a refused handshake is logged with its reason, throttled, without the token", async ({
  bed,
}) => {
  const info = vi.spyOn((await bed.node()).log, "info");
  const refused = (auth) => expect(bed.open(auth).welcome).rejects.toBeDefined();
  await refused({});
  expect(info).toHaveBeenCalledWith(
    { code: "unauthenticated", reason: expect.stringContaining("no token") },
    "handshake refused",
  );
  const token = await bed.token("otter", {}, "another secret".repeat(4));
  await Promise.all(range(40).map(() => refused({ token })));
  expect(info.mock.calls.length).toBeGreaterThan(1);
  expect(info.mock.calls.length).toBeLessThan(30);
  expect(JSON.stringify(info.mock.calls)).not.toContain(token.split(".")[2]);

  const headers = { origin: "https://elsewhere.test" };
  await bed.http("/socket.io/?EIO=4&transport=polling", { headers });
  expect(info.mock.lastCall[0].code).toBe("forbidden");
});
