import { expect, test, vi } from "vitest";
import { range, read, startNode } from "./testing/rig.js";

test("publishes made offline go out in order, as they were when made", async () => {
  const { client, connect, requests } = await startNode();
  const { seen } = await read(await connect("bob"), "a");
  const ann = client("ann");
  const note = { text: "as it was" };
  const sent = range(1, 99).map((number) => ann.publish("a", "number", number));
  sent.push(ann.publish("a", "note", note));
  note.text = "changed";
  ann.connect();
  expect((await Promise.all(sent)).map(({ seq }) => seq)).toEqual(range(1, 100));
  await expect.poll(() => seen).toEqual([...range(1, 99), { text: "as it was" }]);
  expect(requests.filter((event) => event === "publish")).toHaveLength(2);
});

test("a publish whose receipt was lost is resent, and stored once", async () => {
  const { cable, connect } = await startNode();
  const ann = await connect("ann");
  const stored = async () => (await ann.request<any>("/api/history?topic=a")).messages;
  cable.deafen();
  const first = ann.publish("a", "number", 1);
  await expect.poll(stored).toHaveLength(1);
  const second = ann.publish("a", "number", 2);
  cable.cut();
  expect(await first).toMatchObject({ seq: 1, duplicate: true });
  expect(await second).toEqual({ seq: 2, id: expect.any(String) });
});

test("a bad publish fails alone", async () => {
  const { client } = await startNode({ MAX_MESSAGE_BYTES: "100" });
  const ann = client("ann");
  const outcomes = Promise.allSettled([
    ann.publish("a", "number", 1),
    ann.publish("a", "note", { text: 5 as any }),
    ann.publish("secret", "number", 1),
    ann.publish("a", "note", { text: "é".repeat(60) }),
    ann.publish("a", "note", { text: Buffer.from("x") as any }),
    ann.publish("", "number", 1),
    ann.publish("a", "number", 2),
  ]);
  ann.connect();
  expect(await outcomes).toMatchObject([
    { value: { seq: 1 } },
    { reason: { code: "invalid", field: "data.text" } },
    { reason: { code: "forbidden" } },
    { reason: { code: "too_large" } },
    { reason: { code: "invalid", field: "data.text" } },
    { reason: { code: "invalid", field: "topic" } },
    { value: { seq: 2 } },
  ]);
});

test("an oversized message is never sent", async () => {
  const { connect, requests } = await startNode();
  const ann = await connect("ann");
  const text = "x".repeat(5_000_000);
  await expect(ann.publish("a", "note", { text })).rejects.toMatchObject({ code: "too_large" });
  await expect(ann.command("bob", "echo", text)).rejects.toMatchObject({ code: "too_large" });
  await ann.publish("a", "number", 1);
  expect(requests).toEqual(["publish"]);
});

test("a burst beyond the rate limit slows down and keeps its order", async () => {
  const { connect } = await startNode({ MAX_REQUESTS_PER_SECOND: "10" });
  const ann = await connect("ann");
  const receipts = await Promise.all(range(1, 45).map((n) => ann.publish("a", "number", n)));
  expect(receipts.map(({ seq }) => seq)).toEqual(range(1, 45));
});

test("the outbox is bounded, and closing fails all that waits in it", async () => {
  const ann = (await startNode()).client("ann");
  const waiting = Promise.allSettled(range(1, 1000).map((n) => ann.publish("a", "number", n)));
  await expect(ann.publish("a", "number", 0)).rejects.toMatchObject({ code: "over_limit" });
  ann.close();
  expect(new Set((await waiting).map(({ status }) => status))).toEqual(new Set(["rejected"]));
  await expect(ann.publish("a", "number", 0)).rejects.toThrow("closed");
});

test("a publish that times out says whether it may have been stored", async () => {
  const { cable, client, connect } = await startNode();
  const brief = { timeout: 0.1 };
  await expect(client("ann").publish("a", "number", 1, brief)).rejects.toThrow("was not stored");
  const bob = await connect("bob");
  cable.deafen();
  await expect(bob.publish("a", "number", 1, brief)).rejects.toThrow("may have been stored");
});

test("after a sleep longer than an id is remembered, nothing old is sent", async () => {
  const { connect, requests } = await startNode();
  const ann = await connect("ann");
  const clock = vi.spyOn(Date, "now").mockReturnValue(Date.now() - 5 * 60_000);
  const old = ann.publish("a", "number", 1, { timeout: 3600 });
  clock.mockRestore();
  await expect(old).rejects.toMatchObject({ code: "unavailable" });
  expect(await ann.publish("a", "number", 2)).toMatchObject({ seq: 1 });
  expect(requests).toEqual(["publish"]);
});
