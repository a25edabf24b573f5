import { expect, onTestFinished, test, vi } from "vitest";
import { watchForWake } from "./wake.js";

test("a clock that jumps while timers stood still means that the machine slept", () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const onWake = vi.fn();
  const stop = watchForWake(onWake, () => {});
  vi.advanceTimersByTime(60_000);
  expect(onWake).not.toHaveBeenCalled();

  vi.setSystemTime(Date.now() + 60_000);
  vi.advanceTimersByTime(60_000);
  expect(onWake).toHaveBeenCalledOnce();
  stop();
  expect(vi.getTimerCount()).toBe(0);
});
