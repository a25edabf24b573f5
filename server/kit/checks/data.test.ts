import { once } from "node:events";
import { expect } from "vitest";
import { z } from "zod";
import { refusal, test } from "../../../e2e/support/server/bed.js";
import { anyJson } from "../index.js";

const events = {
  any: anyJson,
  row: z.object({ id: z.coerce.string(), at: z.date().transform((date) => date.toISOString()) }),
  id: z.object({ id: z.coerce.string() }),
  count: z.object({ id: z.number() }),
  date: z.object({ at: z.date() }),
};

test("a database's row is stored as its schema gives it, or refused by name", async ({ bed }) => {
  const node = await bed.node({ contract: { events } });
  const reader = await bed.connect("otter", { topic: "room:a" });
  class Entity {
    id = 9007199254740993n;
    at = new Date(0);
    hash = Buffer.from("left out");
    self = this;
  }
  await node.publish("room:a", "row", new Entity());
  await node.publish("room:a", "id", { id: 1, at: new Date(), score: NaN });
  await expect
    .poll(() => reader.data("room:a"))
    .toEqual([{ id: "9007199254740993", at: "1970-01-01T00:00:00.000Z" }, { id: "1" }]);
  for (const event of ["any", "date"]) {
    const refused = node.publish("room:a", event, { at: new Date() });
    await expect(refused).rejects.toMatchObject({ code: "invalid", field: "data.at" });
  }
});

test("another language's 64-bit number is never rounded", async ({ bed }) => {
  await bed.node({ contract: { events } });
  const client = await bed.connect("otter", { topic: "room:a" });
  const json = (event) =>
    `{"topic": "room:a", "event": "${event}", "data": {"id": 9007199254740993}}`;
  const { engine } = client.socket.io;
  const ways = [
    async (event) => (await bed.http("/api/publish", { raw: json(event) })).body,
    async (event) => {
      engine.write(`299["publish", ${json(event)}]`);
      for (;;) {
        const [packet] = await once(engine, "data");
        if (packet.startsWith("399")) return JSON.parse(packet.slice(3))[0];
      }
    },
  ];
  for (const send of ways) {
    for (const event of ["any", "count"]) {
      const error = { field: "data.id", message: expect.stringMatching(/2\^53.*as text/) };
      expect(await send(event)).toMatchObject(refusal("invalid", error));
    }
    await send("id");
  }
  await expect.poll(() => client.data("room:a")).toEqual(Array(2).fill({ id: "9007199254740993" }));
});
