import { PassThrough } from "node:stream";

/** A stream's producer that says what the test tells it to. It ignores its signal. */
export function createModel() {
  const pieces = new PassThrough({ objectMode: true });
  const model = {
    signal: undefined as AbortSignal | undefined,
    starts: 0,
    say: (...texts: unknown[]) => texts.forEach((text) => pieces.write(text)),
    finish: () => void pieces.end(),
    fail: (error: Error) => void pieces.destroy(error),
    produce: ({ signal }: { signal: AbortSignal }): AsyncIterable<string> => {
      model.signal = signal;
      model.starts++;
      return pieces;
    },
  };
  return model;
}
