import { setTimeout as sleep } from "node:timers/promises";
import type { Peer } from "./peer.js";

const TEXT_BYTES = 100;
const STAMP = '"text":"@';
const STAMP_DIGITS = 12;
const BUCKET_MS = 0.1;
const BUCKETS = 600_000;

/** Calls `send` at a fixed rate whether or not the server keeps up, with each call's planned time. */
export async function openLoop(
  rate: number,
  seconds: number,
  send: (index: number, plannedAt: number) => void,
): Promise<number> {
  const total = Math.round(rate * seconds);
  const start = performance.now();
  const planned = (index: number): number => start + (index * 1000) / rate;
  for (let index = 0; index < total;) {
    await sleep(Math.max(1, planned(index) - performance.now()));
    for (; index < total && planned(index) <= performance.now(); index++)
      send(index, planned(index));
  }
  return total;
}

/** Resolves with whether it came true in time. */
export async function until(isTrue: () => boolean, seconds: number): Promise<boolean> {
  const deadline = performance.now() + seconds * 1000;
  while (!isTrue() && performance.now() < deadline) await sleep(2);
  return isTrue();
}

/** A publish whose text carries the time at which it was meant to be sent. */
export function message(topic: string, plannedAt = performance.now()): object {
  const stamp = String(Math.round(plannedAt * 1000)).padStart(STAMP_DIGITS, "0");
  return { topic, event: "chat", data: { text: `@${stamp}`.padEnd(TEXT_BYTES, "x") } };
}

/** Publishes `count` messages as fast as they are acknowledged. */
export async function publishMany(
  publisher: Peer,
  count: number,
  topicOf: (index: number) => string,
): Promise<void> {
  for (let start = 0; start < count; start += 500) {
    const length = Math.min(500, count - start);
    await Promise.all(
      Array.from({ length }, (_, n) => publisher.ask("publish", message(topicOf(start + n)))),
    );
  }
}

/** Counts every delivery, with its delay. */
export class Tally {
  count = 0;
  readonly #buckets = new Uint32Array(BUCKETS);

  /** Long frames by their length. A room's subscribers get equal ones, which are read once. */
  readonly #known = new Map<number, { frame: Buffer; times: number[] }[]>();

  readonly onEvent = (frame: Buffer): void => {
    const now = performance.now();
    for (const planned of this.#timesOf(frame)) this.add(now - planned);
  };

  add(delayMs: number): void {
    this.count++;
    (this.#buckets[
      Math.min(BUCKETS - 1, Math.floor(Math.max(0, delayMs) / BUCKET_MS))
    ] as number)++;
  }

  reset(): void {
    this.count = 0;
    this.#buckets.fill(0);
  }

  #timesOf(frame: Buffer): number[] {
    if (frame.length < 1000) return plannedTimes(frame);
    const candidates = this.#known.get(frame.length) ?? [];
    const known = candidates.find((candidate) => candidate.frame.equals(frame));
    if (known) return known.times;
    const times = plannedTimes(frame);
    if (this.#known.size > 500) this.#known.clear();
    this.#known.set(frame.length, [
      { frame: Buffer.from(frame), times },
      ...candidates.slice(0, 15),
    ]);
    return times;
  }

  get p50(): number {
    return this.#percentile(0.5);
  }

  get p99(): number {
    return this.#percentile(0.99);
  }

  #percentile(share: number): number {
    let seen = 0;
    return (
      (this.#buckets.findIndex((count) => (seen += count) >= this.count * share) + 1) * BUCKET_MS
    );
  }
}

function plannedTimes(frame: Buffer): number[] {
  const text = frame.toString("latin1");
  const times: number[] = [];
  for (let at = text.indexOf(STAMP); at !== -1; at = text.indexOf(STAMP, at + TEXT_BYTES)) {
    times.push(Number(text.slice(at + STAMP.length, at + STAMP.length + STAMP_DIGITS)) / 1000);
  }
  return times;
}
