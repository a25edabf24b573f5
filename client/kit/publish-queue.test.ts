import { expect, test, vi } from "vitest";
import { range, read, startNode } from "../../e2e/support/client/rig.js";

test("publishes made offline go out in order, as they were when made", async () => {
  const { client, connect, requests } = await startNode();
  const { seen } = await read(await connect("heron"), "a");
  const otter = client("otter");
  const note = { text: "as it was" };
  const sent = range(99, 1).map((number) => otter.publish("a", "number", number));
  sent.push(otter.publish("a", "note", note));
  note.text = "changed";
  otter.connect();
  expect((await Promise.all(sent)).map(({ seq }) => seq)).toEqual(range(100, 1));
  await expect.poll(() => seen).toEqual([...range(99, 1), { text: "as it was" }]);
  expect(requests.filter((event) => event === "publish")).toHaveLength(2);
});

test("a publish whose receipt was lost is resent, and stored once", async () => {
  const { cable, connect } = await startNode();
  const otter = await connect("otter");
  const stored = async () => (await otter.request<any>("/api/history?topic=a")).messages;
  cable.deafen();
  const first = otter.publish("a", "number", 1);
  await expect.poll(stored).toHaveLength(1);
  const second = otter.publish("a", "number", 2);
  cable.cut();
  expect(await first).toMatchObject({ seq: 1, duplicate: true });
  expect(await second).toEqual({ seq: 2, id: expect.any(String) });
});

test("a bad publish fails alone", async () => {
  const { client } = await startNode({ MAX_MESSAGE_BYTES: "100" });
  const otter = client("otter");
  const outcomes = Promise.allSettled([
    otter.publish("a", "number", 1),
    otter.publish("a", "note", { text: 5 as any }),
    otter.publish("secret", "number", 1),
    otter.publish("a", "note", { text: "é".repeat(60) }),
    otter.publish("a", "note", { text: Buffer.from("x") as any }),
    otter.publish("", "number", 1),
    otter.publish("a", "number", 2),
  ]);
  otter.connect();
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
  const otter = await connect("otter");
  const text = "x".repeat(5_000_000);
  await expect(otter.publish("a", "note", { text })).rejects.toMatchObject({ code: "too_large" });
  await expect(otter.command("heron", "echo", text)).rejects.toMatchObject({ code: "too_large" });
  await otter.publish("a", "number", 1);
  expect(requests).toEqual(["publish"]);
});

test("a burst beyond the rate limit slows down and keeps its order", async () => {
  const { connect } = await startNode({ MAX_REQUESTS_PER_SECOND: "10" });
  const otter = await connect("otter");
  const receipts = await Promise.all(range(45, 1).map((n) => otter.publish("a", "number", n)));
  expect(receipts.map(({ seq }) => seq)).toEqual(range(45, 1));
});

test("the queue is bounded, and closing fails all that waits in it", async () => {
  const otter = (await startNode()).client("otter");
  const waiting = Promise.allSettled(range(1000, 1).map((n) => otter.publish("a", "number", n)));
  await expect(otter.publish("a", "number", 0)).rejects.toMatchObject({ code: "over_limit" });
  otter.close();
  expect(new Set((await waiting).map(({ status }) => status))).toEqual(new Set(["rejected"]));
  await expect(otter.publish("a", "number", 0)).rejects.toThrow("closed");
});

test("a publish that times out says whether it may have been stored", async () => {
  const { cable, client, connect } = await startNode();
  const brief = { timeout: 0.1 };
  await expect(client("otter").publish("a", "number", 1, brief)).rejects.toThrow("was not stored");
  const heron = await connect("heron");
  cable.deafen();
  await expect(heron.publish("a", "number", 1, brief)).rejects.toThrow("may have been stored");
});

test("a refusal of one topic does not promise that the others were not stored", async () => {
  const { connect } = await startNode();
  const otter = await connect("otter");
  vi.spyOn(otter.socket, "emitWithAck").mockImplementationOnce(async () => {
    otter.disconnect();
    return { ok: false, error: { code: "over_limit", message: "Full.", field: "0.topic" } };
  });
  const sent = ["a", "b"].map((topic) => otter.publish(topic, "number", 1, { timeout: 0.1 }));
  expect(await Promise.allSettled(sent)).toMatchObject([
    { reason: { code: "over_limit" } },
    { reason: { message: expect.stringContaining("may have been stored") } },
  ]);
});

test.each([false, undefined])(
  "a failing rule holds back only its topic, in any words and with stored %s",
  async (stored) => {
    const { client, rules } = await startNode();
    const otter = client("otter");
    const ask = otter.socket.emitWithAck.bind(otter.socket);
    vi.spyOn(otter.socket, "emitWithAck").mockImplementation(async (event, request) => {
      const answer = await ask(event, request);
      if (answer.ok) return answer;
      return { ok: false, error: { ...answer.error, stored, message: "Later." } };
    });
    rules.broken.add("gone");
    const publish = (topic: string) => otter.publish(topic, "number", 0).then(({ seq }) => seq);
    const [a1, gone1, b1, gone2, a2] = ["a", "gone", "b", "gone", "a"].map(publish);
    otter.connect();
    expect(await Promise.all([a1, b1, a2, publish("b")])).toEqual([1, 1, 2, 2]);
    rules.broken.clear();
    expect(await Promise.all([gone1, gone2, publish("gone")])).toEqual([1, 2, 3]);
  },
);

test("a publish that a failing rule outlasts says why, and frees its topic", async () => {
  const { connect, rules } = await startNode();
  const otter = await connect("otter");
  rules.broken.add("gone");
  const first = otter.publish("gone", "number", 1, { timeout: 0.9 });
  const second = otter.publish("gone", "number", 2);
  await expect(first).rejects.toThrow(/not stored.*access.publish failed/);
  rules.broken.clear();
  expect(await second).toMatchObject({ seq: 1 });
});

test("a failing rule holds back no other subscription, and no other device's command", async () => {
  const { connect, rules } = await startNode();
  const otter = await connect("otter");
  await otter.serve({ echo: (args) => args });
  rules.broken.add("gone");
  const held = [read(otter, "gone"), otter.command("gone", "echo", 1, { ttl: 3 })];
  await read(otter, "a");
  expect(await otter.command("otter", "echo", 1)).toMatchObject({ state: "done" });
  rules.broken.clear();
  expect(await Promise.all(held)).toMatchObject([{ seen: [] }, { state: "expired" }]);
});
