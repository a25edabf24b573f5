import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { stateOf, World } from "../../../e2e/support/client/world.js";

const often = ["change", "run", "answer", "hear", "other", "read", "loaded", "online"];
const seldom = ["offline", "reset", "failLoad", "reload", "remount", "retry", "wait"];
const step = fc.tuple(fc.constantFrom(...often, ...often, ...often, ...seldom), fc.nat(20));

/** What is wrong with a render. It must be a past state of the database, with each other change on top. */
function faultOf({ rows, plans }, { state, pending }) {
  const guessed = pending.filter(({ error }) => !error).map(({ args }) => args);
  const base = rows.slice(0, state.list.length - guessed.length);
  if (JSON.stringify(state) !== JSON.stringify(stateOf([...base, ...guessed])))
    return "no such state";
  if (plans.get(base.at(-1)) === "two") return "half a change";
  for (const [number, plan] of plans) {
    const count = state.list.filter((one) => one === number).length;
    const hasFailed = pending.some(({ args, error }) => error && args === number);
    if (count > 1) return `${number} twice`;
    if (count === 0 && !hasFailed && plan !== "none") return `${number} missing`;
  }
}

test.each([
  ["the topic's load", false],
  ["a load of the app's", true],
])("with %s, every render counts each change once, in any order of events", async (_, ownLoad) => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const property = fc.asyncProperty(
    fc.array(step, { maxLength: 70, size: "max" }),
    async (steps) => {
      const faults = [];
      const world = new World(ownLoad, (live) => live.state && faults.push(faultOf(world, live)));
      async function take(name, n = 0) {
        await world[name](n);
        await vi.advanceTimersByTimeAsync(0);
      }
      for (const [name, n] of steps) await take(name, n);
      const isBusy = () =>
        world.view.pending.length + world.messages.length > 0 || world.view.loading;
      for (let round = 0; round < 300 && isBusy(); round++) {
        for (const name of ["online", "retry", "run", "answer", "hear", "loaded", "wait"])
          await take(name);
      }
      world.root.unmount();
      vi.clearAllTimers();

      expect(faults.filter(Boolean)).toEqual([]);
      expect(world.view).toMatchObject({ state: stateOf(world.rows), pending: [] });
      const numbers = (...plans) =>
        [...world.plans].filter(([, plan]) => plans.includes(plan)).map(([n]) => n);
      const stored = (some) => world.rows.filter((row) => some.includes(row));
      // A refused change takes its place when it is retried.
      expect(stored(numbers("one", "two", "throw"))).toEqual(numbers("one", "two", "throw"));
      expect(stored(numbers("refuse")).sort((a, b) => a - b)).toEqual(numbers("refuse"));
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 300 });
});
