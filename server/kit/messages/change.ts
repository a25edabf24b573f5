// A page drops its guess at a change in the step that brings the real message. So whatever the
// change's handler publishes carries its mark, with no help from the app's code.

import { AsyncLocalStorage } from "node:async_hooks";

export interface Change {
  topic: string;
  mark: string;
  /** It has published to its topic past the outbox. */
  published?: true;
}

const context = new AsyncLocalStorage<Change>();
const running = new Set<Change>();

export async function runAsChange<T>(change: Change, work: () => Promise<T>): Promise<T> {
  running.add(change);
  try {
    return await context.run(change, work);
  } finally {
    running.delete(change);
    // Before Node 24, it slows every promise of the process while it is on.
    if (running.size === 0) context.disable();
  }
}

/** What a handler leaves running after its answer is no part of its change. */
export function currentChange(): Change | undefined {
  const change = context.getStore();
  return change && running.has(change) ? change : undefined;
}
