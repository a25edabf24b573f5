import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { catchAppBugs, AppBug } from "../../e2e/support/client/rig.js";
import { Queues } from "./changes/queues.js";
import { KitError } from "./index.js";
import { watchLive } from "./live.js";

const noChanges = { queues: new Queues(undefined), user: () => null };

/** A counter in a database, a topic that lags and loses, and loads that are slow, stale or fail. */
class World {
  /** Every change adds 1, so the count is the version too. */
  count = 0;
  sent = [];
  loads = [];
  shown = [];
  reader;
  live;

  constructor(
    reduce = (count) => count + 1,
    asLoaded = (count) => ({ outboxVersion: count, state: count }),
  ) {
    this.asLoaded = asLoaded;
    const subscribe = (reader) => ((this.reader = reader), () => (this.reader = undefined));
    const load = () => new Promise((resolve, reject) => this.loads.push({ resolve, reject }));
    this.live = watchLive(
      { subscribe, ...noChanges },
      { load, reduce, onChange: (live) => this.shown.push(live) },
    );
    this.reader.onReady();
  }

  commit() {
    this.sent.push({ previousVersion: this.count, version: ++this.count });
  }

  setAside() {
    this.count++;
  }

  hear(count) {
    this.reader?.onMessages(this.sent.splice(0, count));
  }

  reset() {
    this.sent = [];
    this.reader.onReset();
    this.reader.onReady();
  }

  read() {
    for (const load of this.loads) load.count ??= this.count;
  }

  answer() {
    this.read();
    const load = this.loads.shift();
    load?.resolve(this.asLoaded(load.count));
  }

  fail() {
    this.loads.shift()?.reject(new Error("Offline"));
  }

  reload() {
    this.live.reload();
  }

  wait() {
    return vi.advanceTimersByTimeAsync(10_000);
  }

  async settle() {
    for (let round = 0; round < 3 || this.loads.length > 0; round++) {
      for (const step of ["hear", "answer", "wait"]) await this[step](Infinity);
    }
    return this.shown.at(-1);
  }
}

function fakeTimers() {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
}

test("in any interleaving, a reducer that adds 1 ends equal to the database, and never passes it", async () => {
  fakeTimers();
  const often = ["commit", "hear", "read", "answer", "wait"];
  const step = fc.tuple(
    fc.constantFrom(...often, ...often, "setAside", "reset", "fail", "reload"),
    fc.integer({ min: 1, max: 4 }),
  );
  const property = fc.asyncProperty(
    fc.array(step, { maxLength: 40, size: "max" }),
    async (steps) => {
      const world = new World();
      for (const [name, count] of [...steps, ["commit"]]) {
        await world[name](count);
        expect(world.shown.at(-1)?.state ?? 0).toBeLessThanOrEqual(world.count);
      }
      expect(await world.settle()).toEqual({ state: world.count, loading: false, pending: [] });
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 400 });
});

test("with a plain state, what came during the load is applied to it", async () => {
  fakeTimers();
  const world = new World(
    (seen, { version }) => [...seen, version],
    (count) => [`loaded ${count}`],
  );
  world.read();
  world.commit();
  world.hear(1);
  expect((await world.settle()).state).toEqual(["loaded 0", 1]);
});

test("a final refusal is shown, and not tried again until a reload", async () => {
  fakeTimers();
  const world = new World();
  world.loads.shift().reject(new KitError("forbidden", "No."));
  expect(await world.settle()).toMatchObject({ loading: false, error: { code: "forbidden" } });
  world.reload();
  world.reader.onReady();
  expect(await world.settle()).toEqual({ state: 0, loading: false, pending: [] });
});

test("a reducer that throws is reported, and the state is loaded again", async () => {
  fakeTimers();
  const bugs = catchAppBugs();
  onTestFinished(() => void vi.restoreAllMocks());
  const world = new World(() => {
    throw new AppBug();
  });
  await world.settle();
  world.commit();
  expect(await world.settle()).toEqual({ state: 1, loading: false, pending: [] });
  expect(bugs).toHaveLength(1);
});

test.each(["commit", "setAside"])("reaches waits for a version, after a %s", async (change) => {
  fakeTimers();
  const world = new World();
  await world.settle();
  world[change]();
  const reached = world.live.reaches(1).then(() => world.shown.at(-1).state);
  await world.settle();
  expect(await reached).toBe(1);
});

test("a load's signal has a deadline, after which it is tried again", async () => {
  const deadline = new AbortController();
  const timeout = vi.spyOn(AbortSignal, "timeout").mockReturnValueOnce(deadline.signal);
  onTestFinished(() => timeout.mockRestore());
  const hang = ({ signal }) =>
    new Promise((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));
  const load = vi.fn().mockImplementationOnce(hang).mockResolvedValue(7);
  const shown = [];
  let reader;
  const subscribe = (given) => ((reader = given), () => {});
  watchLive(
    { subscribe, ...noChanges },
    { load, reduce: () => 0, onChange: (live) => shown.push(live) },
  );
  reader.onReady();
  deadline.abort();
  await expect.poll(() => shown.at(-1)?.state).toBe(7);
  expect([shown[0].error.code, timeout.mock.calls[0]]).toEqual(["unavailable", [20_000]]);
});
