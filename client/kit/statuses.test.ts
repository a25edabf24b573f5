import fc from "fast-check";
import { expect, test } from "vitest";
import { followStatuses } from "./statuses.js";

const CAPPED = {
  seed: 1,
  numRuns: 300,
  interruptAfterTimeLimit: 20_000,
  markInterruptAsFailure: true,
};
const encode = (text: string) => new TextEncoder().encode(text);

/** Follows a response that has these chunks, until a status is `done`. */
function follow(chunks: Iterable<Uint8Array>) {
  const source = chunks[Symbol.iterator]();
  const run = { heard: [] as unknown[], isCancelled: false };
  const body = new ReadableStream({
    pull(controller) {
      const { done, value } = source.next();
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel: () => void (run.isCancelled = true),
  });
  const http: any = { open: async () => ({ body }) };
  const last = followStatuses(http, "id", new AbortController().signal, (status) => {
    run.heard.push(status);
    return status.state === "done";
  });
  return Object.assign(run, { last });
}

function* cut(bytes: Uint8Array, sizes: number[]) {
  for (let at = 0, turn = 0; at < bytes.length; turn++) {
    yield bytes.subarray(at, (at += sizes[turn % sizes.length]));
  }
}

const sizes = fc.array(fc.integer({ min: 1, max: 60 }), { minLength: 1 });
const line = fc.string({ unit: "binary" }).map((text) => text.replace(/[\r\n]/g, ""));

/** An event's lines, with the status that it carries, if any. */
const event = fc.oneof(
  fc
    .tuple(
      fc.string({ unit: "binary" }),
      fc.constantFrom("data:", "data: "),
      fc.constantFrom(0, 1),
      fc.subarray(["id: 7", ": data: {}", "event: message", "retry: 1", "database: 1"]),
    )
    .map(([text, field, indent, others]) => {
      const status = { id: "id", state: "delivered", progress: `${text}\u2028\n` };
      const data = JSON.stringify(status, null, indent).split("\n");
      return { lines: [...others, ...data.map((part) => field + part)], status };
    }),
  fc
    .oneof(
      line.map((text) => [`:${text}`]),
      line.map((text) => [`data: ${text}`]),
      line.map((text) => [text]),
      fc.constantFrom(
        ["data"],
        ["data: null"],
        ['data: {"state":7}'],
        ["event: error", 'data: {"error":{"code":"token_expired","message":"Expired."}}'],
        ['data: {"state":"done"}', "event: error"],
      ),
    )
    .map((lines) => ({ lines, status: undefined })),
);

test("each status is heard once and in order, however the stream is written and cut", async () => {
  const ends = fc.constantFrom("\n", "\r\n", "\r");
  const property = fc.asyncProperty(fc.array(event), ends, sizes, async (events, end, sizes) => {
    const whole = events.flatMap(({ lines }) => [...lines, ""]).map((line) => line + end);
    const unfinished = `data: {"state":"done"}${end}`;
    const { heard, last } = follow(cut(encode(whole.join("") + unfinished), sizes));
    expect(await last).toBeUndefined();
    expect(heard).toEqual(events.flatMap(({ status }) => status ?? []));
  });
  await fc.assert(property, CAPPED);
});

test("no bytes hide the status that follows them", async () => {
  const property = fc.asyncProperty(
    fc.uint8Array({ size: "medium" }),
    sizes,
    async (bytes, sizes) => {
      const { last } = follow([...cut(bytes, sizes), encode('\n\ndata: {"state":"done"}\n\n')]);
      expect(await last).toEqual({ state: "done" });
    },
  );
  await fc.assert(property, CAPPED);
});

test("the largest progress and result arrive whole, again and again", async () => {
  const largest = "x".repeat(4 * 1024 * 1024 - 2);
  const events = ["delivered", "delivered", "done"].map(
    (state) => `data: ${JSON.stringify({ state, progress: largest, result: largest })}\n\n`,
  );
  const { last } = follow(cut(encode(events.join("")), [65_536]));
  expect((await last)!.result).toHaveLength(largest.length);
});

test.each([
  ["a line", "x".repeat(65_536)],
  ["an event", `data: ${"x".repeat(65_536)}\n`],
  ["an event of empty lines", "data\n".repeat(13_000)],
])("%s that never ends is given up, and its response closed", async (_what, text) => {
  const run = follow(Array(200).fill(encode(text)));
  await expect(run.last).rejects.toMatchObject({ code: "unavailable" });
  await expect.poll(() => run.isCancelled).toBe(true);
});
