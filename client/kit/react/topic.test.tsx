import { Activity, useLayoutEffect } from "react";
import { expect, test } from "vitest";
import { ClientProvider, mount, Numbers, useTopic } from "../../../e2e/support/client/page.js";
import { AppBug, catchAppBugs, reaches, read, startNode } from "../../../e2e/support/client/rig.js";

function listen() {
  const heard: unknown[] = [];
  return { heard, onMessage: ({ data }: { data: unknown }) => void heard.push(data) };
}

test.each([
  ["a component", 0],
  ["a component", 50],
  ["the provider", 0],
  ["the provider", 50],
])("hiding %s loses and repeats nothing, with last %i", async (what, last) => {
  const { client, publishNumbers } = await startNode();
  const { heard, onMessage } = listen();
  const otter = client("otter");
  const page = mount();
  const render = (mode: "visible" | "hidden") =>
    page.render(
      <Activity mode={what === "the provider" ? mode : "visible"}>
        <ClientProvider client={otter}>
          <Activity mode={what === "a component" ? mode : "visible"}>
            <Numbers topic="a" last={last} onMessage={onMessage} />
          </Activity>
        </ClientProvider>
      </Activity>,
    );
  render("visible");
  await expect.poll(page.text).toBe("[]");
  await publishNumbers("a", 1, 2);
  await expect.poll(page.text).toBe("[1,2]");
  render("hidden");
  await publishNumbers("a", 3, 4);
  render("visible");
  await publishNumbers("a", 5, 5);
  await expect.poll(page.text).toBe("[1,2,3,4,5]");
  expect(heard).toEqual([1, 2, 3, 4, 5]);
});

test("hiding one provider leaves the client connected for another", async () => {
  const { connect } = await startNode();
  const otter = await connect("otter");
  const page = mount(otter);
  for (const mode of ["visible", "hidden"] as const) {
    page.render(<Activity mode={mode} children={<ClientProvider client={otter} />} />);
  }
  await reaches(otter, "connected");
});

test("a quiet topic resumes across a reload", async () => {
  const { client, publishNumbers } = await startNode();
  let stored: string | undefined;
  function Inbox() {
    stored = useTopic("user:otter").cursor;
    return null;
  }
  const before = mount(client("otter"));
  before.render(<Inbox />);
  await expect.poll(() => stored).toBeDefined();
  before.render(null);
  await publishNumbers("user:otter", 1, 1);

  const after = mount(client("otter"));
  after.render(<Numbers topic="user:otter" since={stored} />);
  await expect.poll(after.text).toBe("[1]");
});

test("another last fills the list anew, and onMessage hears only what is new", async () => {
  const { client, publishNumbers } = await startNode();
  const { heard, onMessage } = listen();
  await publishNumbers("a", 1, 3);
  const page = mount(client("otter"));
  page.render(<Numbers topic="a" last={1} onMessage={onMessage} />);
  await expect.poll(page.text).toBe("[3]");
  page.render(<Numbers topic="a" last={3} onMessage={onMessage} />);
  await expect.poll(page.text).toBe("[1,2,3]");
  await publishNumbers("a", 4, 4);
  await expect.poll(page.text).toBe("[1,2,3,4]");
  expect(heard).toEqual([3, 4]);
});

test("one topic's message never reaches the next topic's callback", async () => {
  const { client } = await startNode();
  const otter = client("otter");
  const heard: string[] = [];
  function Room({ topic }: { topic: string }) {
    // A batch for the old topic, between the commit and the clean-up of its effects.
    useLayoutEffect(() => {
      const batch = { topic: "a", cursor: "later", messages: [{ seq: 1, data: "for a" }] };
      if (topic === "b") otter.socket.listeners("messages").forEach((hear) => hear(batch));
    }, [topic]);
    return topic + Numbers({ topic, onMessage: ({ data }) => heard.push(`${topic}: ${data}`) });
  }
  const page = mount(otter);
  for (const topic of ["a", "b"]) {
    page.renderSoon(<Room topic={topic} />);
    await expect.poll(page.text).toBe(`${topic}[]`);
  }
  expect(heard).toEqual(["a: for a"]);
});

test("an onMessage that throws for one message still hears the rest of the batch", async () => {
  const { client, publishNumbers } = await startNode();
  const bugs = catchAppBugs();
  const heard: unknown[] = [];
  function onMessage({ data }: { data: unknown }) {
    if (heard.push(data) === 1) throw new AppBug();
  }
  await publishNumbers("a", 1, 3);
  mount(client("otter")).render(<Numbers topic="a" last={3} onMessage={onMessage} />);
  await expect.poll(() => heard).toEqual([1, 2, 3]);
  expect(bugs).toHaveLength(1);
});

test("a component that empties its messages does not empty the next ones", async () => {
  const { connect, publishNumbers } = await startNode();
  const otter = await connect("otter");
  await read(otter, "a");
  await publishNumbers("a", 1, 2);
  const lists = new Set<string>();
  function Greedy() {
    const taken = useTopic("a", { last: 2 }).messages.splice(0);
    lists.add(taken.map(({ data }) => data).join());
    return null;
  }
  mount(otter).render(<Greedy />);
  await expect.poll(() => lists).toContain("1,2");
  await publishNumbers("a", 3, 3);
  await expect.poll(() => lists).toContain("1,2,3");
});
