import { expect, test, vi } from "vitest";
import {
  AppBug,
  catchAppBugs,
  range,
  reaches,
  read,
  startNode,
} from "../../e2e/support/client/rig.js";

test.each(["a", "user:otter"])("%s continues from its cursor after a cut", async (topic) => {
  const { cable, connect, publishNumbers } = await startNode();
  const otter = await connect("otter");
  const { seen } = await read(otter, topic);
  cable.deafen();
  await publishNumbers(topic, 1, 20);
  cable.cut();
  await publishNumbers(topic, 21, 200);
  await expect.poll(() => seen).toEqual(range(200, 1));
});

test.each(["a", "user:otter"])("%s is resumed and reset with no use of HTTP", async (topic) => {
  const { cable, connect, publishNumbers } = await startNode({ HISTORY_SIZE: "5" });
  cable.refuses = (head) => head.includes("/api/");
  const otter = await connect("otter");
  const { seen } = await read(otter, topic);
  otter.disconnect();
  await publishNumbers(topic, 1, 2);
  otter.connect();
  await expect.poll(() => seen).toEqual([1, 2]);
  otter.disconnect();
  await publishNumbers(topic, 3, 20);
  otter.connect();
  await expect.poll(() => seen).toEqual([1, 2, "reset"]);
});

test("readers share one subscription, and each gets the past that it asked for", async () => {
  const { kit, connect, publishNumbers, requests } = await startNode();
  const otter = await connect("otter");
  await publishNumbers("a", 1, 5);
  const live = await read(otter, "a");
  const late = await read(otter, "a", { last: 2 });
  await publishNumbers("a", 6, 6);
  await expect.poll(() => [live.seen, late.seen]).toEqual([[6], [4, 5, 6]]);

  live.stop();
  await publishNumbers("a", 7, 7);
  await expect.poll(() => [live.seen, late.seen]).toEqual([[6], [4, 5, 6, 7]]);
  late.stop();
  await expect.poll(() => kit.io.sockets.adapter.rooms.has("a")).toBe(false);
  expect(requests).toEqual(["subscribe", "unsubscribe"]);
});

test("readers that come and go under traffic see no hole and no repeat", async () => {
  const { kit, connect } = await startNode();
  const otter = await connect("otter");
  let running = true;
  const traffic = (async () => {
    for (let number = 1; running; number++) await kit.publish("a", "number", number);
  })();
  for (const round of range(20, 1)) {
    const { seen, stop } = await read(otter, "a", { last: round % 2 ? 5 : 0 });
    await expect.poll(() => seen.length).toBeGreaterThan(10);
    stop();
    expect(seen).toEqual(range(seen.length, seen[0]));
    // The unsubscribe is now on its way, and the next reader arrives before its answer.
    await Promise.resolve();
  }
  running = false;
  await traffic;
});

test("a new client continues from a stored cursor, and a meaningless one is a reset", async () => {
  const { connect, publishNumbers } = await startNode();
  const first = await read(await connect("otter"), "a");
  await publishNumbers("a", 1, 3);
  await expect.poll(() => first.seen).toEqual([1, 2, 3]);
  first.stop();
  await publishNumbers("a", 4, 1100);

  const otter = await connect("otter");
  const second = await read(otter, "a", { since: first.cursor });
  await publishNumbers("a", 1101, 1101);
  await expect.poll(() => second.seen).toEqual(range(1098, 4));
  expect((await read(otter, "a", { since: "nonsense", last: 1 })).seen).toEqual(["reset", 1101]);
});

test("trimmed history is a reset, after which the newest messages load", async () => {
  const { connect, publishNumbers } = await startNode({ HISTORY_SIZE: "5" });
  const otter = await connect("otter");
  const { seen } = await read(otter, "a", { last: 2 });
  otter.disconnect();
  await publishNumbers("a", 1, 300);
  otter.connect();
  await expect.poll(() => seen).toEqual(["reset", 299, 300]);
});

test("a backlog whose request fails is fetched again", async () => {
  const { cable, client, publishNumbers } = await startNode();
  await publishNumbers("a", 1, 2);
  let tries = 0;
  cable.refuses = (head) => head.includes("/api/history") && tries++ === 0;
  const otter = client("otter");
  otter.connect();
  expect((await read(otter, "a", { last: 5 })).seen).toEqual([1, 2]);
  expect(tries).toBe(2);
});

test("a refusal and a removal reach the reader", async () => {
  const { kit, connect } = await startNode();
  const otter = await connect("otter");
  await expect(read(otter, "secret")).rejects.toMatchObject({ code: "forbidden" });
  const reader = await read(otter, "a");
  await kit.unsubscribe("otter", "a");
  await expect.poll(() => reader.error).toMatchObject({ code: "forbidden" });
});

test("more subscriptions than the rate limit lets through at once all succeed", async () => {
  const { connect } = await startNode({ MAX_REQUESTS_PER_SECOND: "10" });
  const otter = await connect("otter");
  await expect(Promise.all(range(35, 1).map((n) => read(otter, `t${n}`)))).resolves.toHaveLength(
    35,
  );
});

test("presence lists who is there, follows changes, and survives a flush", async () => {
  const { bed, connect } = await startNode();
  const [otter, heron, lynx] = [
    await connect("otter"),
    await connect("heron"),
    await connect("lynx"),
  ];
  const herons = await read(heron, "room");
  let members: string[] = [];
  otter.watchPresence("room", { onMembers: (now) => (members = now.sort()) });
  await expect.poll(() => members).toEqual(["heron"]);
  await read(lynx, "room");
  await expect.poll(() => members).toEqual(["heron", "lynx"]);

  await bed.redis.flushall();
  await expect.poll(() => herons.seen).toEqual(["reset"]);
  await reaches(heron, "connected");
  herons.stop();
  await expect.poll(() => members).toEqual(["lynx"]);
});

test("presence lists a room of more members than one page holds", async () => {
  const { bed, connect } = await startNode();
  const users = range(1001).map((number) => `user-${number}`);
  await bed.redis.zadd(`${bed.prefix}p:room`, ...users.flatMap((user) => [0, user]));
  let members: string[] = [];
  (await connect("otter")).watchPresence("room", { onMembers: (now) => (members = now) });
  await expect.poll(() => members.toSorted()).toEqual(users.toSorted());
});

test("a quiet topic gives a cursor, from which another client gets what came since", async () => {
  const { connect, publishNumbers } = await startNode();
  const [onMessages, onCursor] = [vi.fn(), vi.fn()];
  const before = await connect("otter");
  before.subscribe("user:otter", { onMessages, onCursor });
  await expect.poll(() => onCursor).toHaveBeenCalledOnce();
  before.close();
  await publishNumbers("user:otter", 1, 1);
  const since = onCursor.mock.lastCall![0];
  expect((await read(await connect("otter"), "user:otter", { since })).seen).toEqual([1]);
  expect(onMessages).not.toHaveBeenCalled();
});

test("what one reader does to its messages does not reach another", async () => {
  const { connect, publishNumbers } = await startNode();
  const otter = await connect("otter");
  otter.subscribe("a", {
    onMessages: (messages) => messages.splice(0).forEach((one) => (one.seq = one.data = 0)),
  });
  const { seen } = await read(otter, "a");
  await publishNumbers("a", 1, 2);
  await expect.poll(() => seen).toEqual([1, 2]);
});

test("a reader that is stopped in its callback hears nothing more", async () => {
  const { connect, publishNumbers } = await startNode();
  await publishNumbers("a", 1, 2);
  const otter = await connect("otter");
  const onReady = vi.fn();
  const onMessages = vi.fn(() => stop());
  const stop = otter.subscribe("a", { last: 2, onMessages, onReady });
  await expect.poll(() => onMessages).toHaveBeenCalledOnce();
  expect(onReady).not.toHaveBeenCalled();
});

test("all that is published after onReset arrives, however small last is", async () => {
  const { cable, connect, publishNumbers } = await startNode();
  const otter = await connect("otter");
  const seen: unknown[] = [];
  otter.subscribe("a", {
    since: "nonsense",
    last: 1,
    onMessages: (messages) => seen.push(...messages.map(({ data }) => data)),
    onReset() {
      cable.hold();
      void publishNumbers("a", 1, 3).then(() => cable.release());
    },
  });
  await expect.poll(() => seen).toEqual([1, 2, 3]);
});

test("a reader that is rate limited while it catches up misses nothing", async () => {
  const { connect, publishNumbers } = await startNode({ MAX_REQUESTS_PER_SECOND: "10" });
  const otter = await connect("otter");
  const topics = range(35).map((number) => `t${number}`);
  const readers = await Promise.all(topics.map((topic) => read(otter, topic)));
  otter.disconnect();
  for (const topic of topics) await publishNumbers(topic, 1, 1);
  otter.connect();
  await expect.poll(() => readers.map(({ seen }) => seen)).toEqual(topics.map(() => [1]));
});

test("a last that is too large is refused by its name", async () => {
  const otter = await (await startNode()).connect("otter");
  await expect(read(otter, "a", { last: 5000 })).rejects.toMatchObject({ field: "last" });
});

test("a listener for direct messages that throws does not silence the next", async () => {
  const { kit, connect } = await startNode();
  const bugs = catchAppBugs();
  const otter = await connect("otter");
  const heard = vi.fn();
  otter.onDirect(() => {
    throw new AppBug();
  });
  otter.onDirect(heard);
  await kit.send({ connection: otter.socket.id! }, "number", 1);
  await expect.poll(() => heard).toHaveBeenCalledOnce();
  expect(bugs).toHaveLength(1);
});
