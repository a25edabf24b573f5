import { Window } from "happy-dom";
import { expect, onTestFinished, vi } from "vitest";
import { z } from "zod";
import { mount, useTopic } from "../../../e2e/support/client/page.js";
import { test } from "../../../e2e/support/server/database.js";
import { createOutbox, KitError } from "../../../server/kit/index.js";
import { createClient } from "../index.js";

const contract = {
  events: { added: z.int() },
  calls: { add: { args: z.int(), result: z.null() } },
  topics: { list: { events: ["added"], state: z.array(z.int()) } },
};

/** `on.before` and `on.after` run around the commit. 0 publishes nothing, and below 0 is refused. */
async function start(bed, pool?) {
  const outbox = pool && createOutbox({ contract, pool });
  await pool?.query("create table list (id serial, n int)");
  const on = { before: async (_n) => {}, after: async (_n) => {} };
  const memory = [];
  const rows = async (from = pool) =>
    from ? (await from.query("select n from list order by id")).rows.map(({ n }) => n) : memory;
  async function save(n, call) {
    if (!outbox) return kit.publish("list", "added", (memory.push(n), n));
    await outbox.once(call, async (tx) => {
      await tx.query("insert into list (n) values ($1)", [n]);
      await tx.query("select kit_publish('list', 'added', $1::text)", [n]);
    });
  }
  async function run(n, call) {
    await on.before(n);
    if (n < 0) throw new KitError("invalid", "Too low.");
    if (n > 0) await save(n, call);
    await on.after(n);
    return null;
  }
  const load = vi.fn((_params, { tx }) => rows(outbox && tx));
  const kit = await bed.node({
    ...{ contract, outbox, access: undefined, presence: undefined },
    calls: { add: { allow: () => true, run } },
    topics: {
      list: { subscribe: () => true, publish: (_user, _params, { data }) => data > 0, load },
    },
  });

  function client(user = "otter", token = () => bed.token(user)) {
    const made = createClient({ url: kit.url, token });
    bed.defer(() => made.close());
    made.connect();
    return made;
  }
  async function open(made = client()) {
    const shown = [];
    const reduce = (all, { data }) => [...all, data];
    const live = made.watchLive("list", { reduce, onChange: (it) => shown.push(it) });
    await expect.poll(() => shown.at(-1)?.loading).toBe(false);
    const states = () => [...new Set(shown.flatMap(({ state }) => (state ? [state.join()] : [])))];
    const add = (n) => live.change("add", n, { event: "added", data: n });
    const pending = () => shown.at(-1).pending;
    return { client: made, add, states, pending, state: () => shown.at(-1).state };
  }
  return { kit, on, rows, load, client, open };
}

function stubStorage(storage = new Window().sessionStorage) {
  vi.stubGlobal("sessionStorage", storage);
  onTestFinished(() => void vi.stubGlobal("sessionStorage", undefined));
  return storage;
}

test.for(["with", "without"])(
  "%s an outbox, changes show at once and count once, in order, with no load",
  async (way, { bed, outbox }) => {
    const { on, rows, load, open } = await start(bed, way === "with" ? outbox.pool : undefined);
    const page = await open();
    on.before = (n) => new Promise((resolve) => setTimeout(resolve, 30 - 5 * n));
    page.client.disconnect();
    for (const n of [1, 2, 3, -1, 0, 4]) page.add(n);
    expect(page.state()).toEqual([1, 2, 3, -1, 0, 4]);
    page.client.connect();
    await expect.poll(page.pending).toMatchObject([{ args: -1, error: { message: "Too low." } }]);
    expect(page.states().slice(-3)).toEqual(["1,2,3,-1,0,4", "1,2,3,0,4", "1,2,3,4"]);
    expect([await rows(), load.mock.calls.length]).toEqual([[1, 2, 3, 4], 1]);
    page.pending()[0].dismiss();
    expect(page.pending()).toEqual([]);
  },
);

test("a reload between the commit and the answer shows the change once", async ({
  bed,
  outbox,
}) => {
  stubStorage();
  const { on, rows, open } = await start(bed, outbox.pool);
  let answer;
  on.after = (n) => n === 1 && new Promise((resolve) => (answer = resolve));
  const before = await open();
  [1, 2].forEach(before.add);
  await expect.poll(() => answer).toBeDefined();
  before.client.close();

  const after = await open();
  expect(after.pending()).toMatchObject([{ args: 2 }]);
  answer();
  await expect.poll(after.pending).toEqual([]);
  expect([after.states(), await rows()]).toEqual([["1,2"], [1, 2]]);
});

test.for(["before", "after"])(
  "retry runs again a handler that threw %s its commit, and doubles nothing",
  async (when, { bed, outbox }) => {
    const { on, rows, open } = await start(bed, outbox.pool);
    on[when] = vi.fn().mockRejectedValueOnce(new Error("A bug."));
    const page = await open();
    page.add(1);
    await expect.poll(page.pending).toMatchObject([{ error: { code: "failed" } }]);
    page.pending()[0].retry();
    await expect.poll(() => on[when].mock.calls.length).toBe(2);
    await expect.poll(page.pending).toEqual([]);
    expect([page.states(), await rows()]).toEqual([["", "1"], [1]]);
  },
);

test("stored changes are their user's alone, and go when they sign out", async ({ bed }) => {
  const storage = stubStorage();
  const { client, open } = await start(bed);
  let isSignedIn = true;
  const page = await open(
    client("otter", () => isSignedIn && bed.token("otter", { exp: Date.now() / 1000 + 2 })),
  );
  page.add(-1);
  await expect.poll(page.pending).toMatchObject([{ error: { code: "invalid" } }]);
  expect((await open(client("heron"))).pending()).toEqual([]);
  expect((await open()).pending()).toMatchObject([{ args: -1, error: { message: "Too low." } }]);
  isSignedIn = false;
  await expect.poll(page.pending, { timeout: 8000 }).toEqual([]);
  expect(storage.length).toBe(0);
});

test("with storage that throws, changes still wait; past the bound they fail, and are listed", async ({
  bed,
}) => {
  stubStorage(new Proxy({}, { get: () => expect.unreachable("Forbidden.") }) as never);
  const page = await (await start(bed)).open();
  page.client.disconnect();
  [NaN, ...Array.from({ length: 1001 }, (_, n) => n + 1)].forEach(page.add);
  const failed = page.pending().filter(({ error }) => error);
  expect(failed.map(({ args, error }) => [args, error.code])).toEqual([
    [NaN, "invalid"],
    [1001, "over_limit"],
  ]);
  expect(page.state()).toHaveLength(1000);
});

test("a call that timed out is not overtaken, and one that was never sent never runs", async ({
  bed,
}) => {
  const { on, rows, open } = await start(bed);
  const { client } = await open();
  let release;
  on.before = (n) => n === 1 && new Promise((resolve) => (release = resolve));
  const add = (n, timeout?) => client.call("add", n, { queue: "q", timeout });
  const [first, second, third] = [add(1, 0.3), add(2, 0.3), add(3)];
  await Promise.all([
    expect(first).rejects.toThrow("may have run"),
    expect(second).rejects.toThrow("Nothing ran"),
  ]);
  await expect.poll(() => release).toBeDefined();
  release();
  await third;
  expect(await rows()).toEqual([1, 3]);
});

test("with no outbox, a change whose outcome is too old to ask for fails, and is not sent again", async ({
  bed,
}) => {
  const storage = stubStorage();
  const { on, open } = await start(bed);
  let answer;
  on.after = () => new Promise((resolve) => (answer = resolve));
  const page = await open();
  page.add(1);
  await expect.poll(() => answer).toBeDefined();
  page.client.close();
  answer();
  const stored = JSON.parse(storage.getItem(storage.key(0)));
  storage.setItem(storage.key(0), JSON.stringify({ ...stored, sentAt: stored.sentAt - 241_000 }));
  const { pending, states } = await open();
  expect([pending()[0].error.message, states()]).toEqual([
    expect.stringContaining("may have been saved"),
    ["1"],
  ]);
});

test("useTopic lists a publish until its message comes, and only if asked", async ({ bed }) => {
  const storage = stubStorage();
  const otter = (await start(bed)).client();
  const renders = [];
  let topic;
  function Chat({ asks = true }) {
    topic = useTopic("list", { last: 9 });
    const { messages, pending = [], loading } = asks ? topic : { ...topic };
    const all = [...messages, ...pending.filter(({ error }) => !error)].map(({ data }) => data);
    if (!loading) renders.push(all.join());
    return loading ? "loading" : `${messages.length}+${pending.length}`;
  }
  const page = mount(otter as never);
  page.render(<Chat asks={false} />);
  await expect.poll(page.text).toBe("0+0");
  const first = topic.publish("added", 1);
  expect(storage.length).toBe(0);
  await first;
  await expect.poll(page.text).toBe("1+0");

  page.render(<Chat />);
  otter.disconnect();
  for (const n of [2, -1, 3]) void topic.publish("added", n);
  page.render(<Chat key="again" />);
  expect([topic.pending.length, storage.length]).toEqual([3, 3]);
  renders.length = 0;
  otter.connect();
  await expect.poll(page.text).toBe("3+1");
  expect(renders.filter((it) => !["1,2,-1,3", "1,2,3"].includes(it))).toEqual([]);
  expect(topic.pending).toMatchObject([{ event: "added", data: -1, error: { code: "forbidden" } }]);
});
