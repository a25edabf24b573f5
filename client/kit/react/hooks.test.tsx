import { expect, test, vi } from "vitest";
import {
  mount,
  Numbers,
  useConnection,
  useDirect,
  usePresence,
} from "../../../e2e/support/client/page.js";
import { read, startNode } from "../../../e2e/support/client/rig.js";

test("under StrictMode, components share one connection and one subscription", async () => {
  const { kit, client, publishNumbers, requests } = await startNode();
  await publishNumbers("a", 1, 3);
  const page = mount(client("otter"));
  const onMessage = vi.fn();
  page.render(
    <>
      <Numbers topic="a" last={2} onMessage={onMessage} />
      <Numbers topic="a" keep={1} />
    </>,
  );
  await expect.poll(page.text).toBe("[2,3][]");
  await publishNumbers("a", 4, 5);
  await expect.poll(page.text).toBe("[2,3,4,5][5]");
  expect(onMessage).toHaveBeenCalledTimes(4);
  expect(kit.io.sockets.sockets.size).toBe(1);

  page.render(null);
  await expect.poll(() => requests).toEqual(["subscribe", "unsubscribe"]);
});

test("a change of topic never renders the old topic's messages", async () => {
  const { client, publishNumbers } = await startNode();
  await publishNumbers("a", 1, 1);
  await publishNumbers("b", 2, 2);
  const renders = new Set<string>();
  function Probe({ topic }: { topic: string }) {
    const text = topic + Numbers({ topic, last: 1 });
    renders.add(text);
    return text;
  }
  const page = mount(client("otter"));
  for (const [topic, shown] of Object.entries({ a: "[1]", b: "[2]", secret: "[forbidden]" })) {
    page.render(<Probe topic={topic} />);
    await expect.poll(page.text).toBe(topic + shown);
  }
  expect(renders).not.toContain("b[1]");
});

test("a reset drops the messages, loads the newest and is surfaced", async () => {
  const { client, publishNumbers } = await startNode({ HISTORY_SIZE: "5" });
  await publishNumbers("a", 1, 1);
  const otter = client("otter");
  const page = mount(otter);
  const onReset = vi.fn();
  page.render(<Numbers topic="a" last={2} onReset={onReset} />);
  await expect.poll(page.text).toBe("[1]");
  otter.disconnect();
  await publishNumbers("a", 2, 300);
  otter.connect();
  await expect.poll(page.text).toBe("[299,300!]");
  expect(onReset).toHaveBeenCalledOnce();
});

test("connection, presence and direct messages reach a component", async () => {
  const { kit, client, connect } = await startNode();
  const heard: unknown[] = [];
  function Status() {
    useDirect(({ data }) => heard.push(data));
    return `${useConnection().status} ${usePresence("room").members.join()}`;
  }
  const otter = client("otter");
  const page = mount(otter);
  page.render(<Status />);
  await read(await connect("heron"), "room");
  await expect.poll(page.text).toBe("connected heron");
  await kit.send({ connection: otter.socket.id! }, "number", 7);
  await expect.poll(() => heard).toEqual([7]);
});
