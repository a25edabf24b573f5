import { expect } from "vitest";
import { MAX_FRAME_BYTES } from "../../../protocol/kit/limits.js";
import { range, test } from "../../../e2e/support/server/bed.js";
import { killIfHung } from "../../../e2e/support/server/hang.js";

test("history that fills a reply to the byte is answered, and the rest comes next", async ({
  bed,
  redisServer,
}) => {
  const node = await bed.node({ env: { HISTORY_BYTES: String(2 * MAX_FRAME_BYTES) } });
  const history = (query) =>
    bed.http(`/api/history?${query}`).finally(() => killIfHung(redisServer, bed.redis));
  await node.publish("room:probe", "any", "", { id: "00" });
  const empty = JSON.stringify((await history("topic=room:probe")).body.messages).length;
  for (const seq of range(33, 1)) {
    const data = "x".repeat(MAX_FRAME_BYTES / 32 - empty - (String(seq).length - 1));
    await node.publish("room:a", "any", data, { id: String(seq).padStart(2, "0") });
  }

  const seqs = ({ body }) => body.messages.map(({ seq }) => seq);
  const first = await history("topic=room:a&since=start");
  expect(first.status).toBe(200);
  expect(seqs(first)).toEqual(range(32, 1));
  expect(seqs(await history(`topic=room:a&since=${first.body.cursor}`))).toEqual([33]);
  expect(seqs(await history("topic=room:a"))).toEqual(range(32, 2));
});
