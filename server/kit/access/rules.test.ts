import { expect, vi } from "vitest";
import { KitError } from "../index.js";
import { range, refusal, test } from "../../../e2e/support/server/bed.js";

const note = (topic) => ({ topic, event: "note", data: { text: "hi" } });

const access = {
  publish(_user, { topic }) {
    if (topic === "room:deleted") throw new Error("No such row.");
    if (topic === "room:closed") throw new KitError("not_found", "This room is closed.");
    if (topic === "room:quiet") throw new KitError("invalid", "Hush.", { field: "data.text" });
    return true;
  },
};

test.for([
  ["room:deleted", "unavailable", "1.topic"],
  ["room:closed", "not_found", "1.topic"],
  ["room:quiet", "invalid", "1.data.text"],
])(
  "a rule that throws for %s names that entry of an array",
  async ([topic, code, field], { bed }) => {
    await bed.node({ access });
    const otter = await bed.connect("otter");
    const body = ["room:a", topic, "room:b"].map(note);
    expect(await otter.ask("publish", body)).toMatchObject(refusal(code, { field }));
    expect((await bed.http("/api/publish", { user: "otter", body })).body).toMatchObject(
      refusal(code, { field }),
    );
    expect(await otter.ask("publish", ["room:a", "room:b"].map(note))).toMatchObject({
      receipts: [{ seq: 1 }, { seq: 1 }],
    });
  },
);

test("a failing rule cannot flood the log, or crowd out another failure", async ({ bed }) => {
  const subscribe = () => Promise.reject(new Error("No database."));
  const node = await bed.node({ access: { ...access, subscribe } });
  const logged = vi.spyOn(node.log, "error");
  const otter = await bed.connect("otter");
  const answers = await Promise.all(
    range(500).map(() => otter.ask("publish", note("room:deleted"))),
  );
  expect(answers).toMatchObject(range(500).map(() => refusal("unavailable")));
  expect(logged.mock.calls[0][0].err.message).toBe("No such row.");
  expect(logged.mock.calls.length).toBeLessThan(400);

  await otter.ask("subscribe", { topic: "room:a" });
  expect(logged.mock.lastCall[0].err.message).toBe("No database.");
});
