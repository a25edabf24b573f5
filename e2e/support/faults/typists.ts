import { setTimeout as sleep } from "node:timers/promises";
import type { z } from "zod";
import type { Changing, Client, LiveView, Snapshot } from "../../../client/kit/index.js";
import type { Cluster } from "../../../testing/cluster.js";
import { until } from "./until.js";

interface Typing {
  events: { incremented: z.ZodNull };
  calls: {
    write: { args: z.ZodNumber; result: z.ZodNull };
    load: { args: z.ZodString; result: z.ZodType<Snapshot<number>> };
  };
}

/** Node has no sessionStorage. Typists may share one, as its keys name their user. */
function provideStorage(): void {
  const items = new Map<string, string>();
  const value = {
    get length(): number {
      return items.size;
    },
    key: (index: number) => [...items.keys()][index],
    getItem: (key: string) => items.get(key),
    setItem: (key: string, item: string) => items.set(key, item),
    removeItem: (key: string) => items.delete(key),
  };
  Object.defineProperty(globalThis, "sessionStorage", { value, configurable: true });
}

/** A user who types numbered lines as changes, and meanwhile goes offline and reloads. */
export class Typist {
  typed = 0;
  /** The highest line that has left `pending`, so that the page has called it saved. */
  saved = 0;
  #shown?: LiveView<Typing, number>;
  #page!: { client: Client<Typing>; stop: () => void } & Changing<Typing, string>;

  constructor(
    private readonly cluster: Cluster,
    readonly name: string,
  ) {
    if (!globalThis.sessionStorage) provideStorage();
    this.#open();
  }

  async type(goesOn: () => boolean): Promise<void> {
    for (let turn = 1; goesOn(); turn++) {
      // A page that never knew its user has stored nothing, so a reload waits for a load.
      if (turn % 23 === 0 && this.#shown?.state !== undefined) this.#open();
      if (turn % 17 === 5) this.#page.client.disconnect();
      if (turn % 17 === 11) this.#page.client.connect();
      // Past the queue's bound, a line would rightly fail.
      if (this.typed - this.saved < 300)
        this.#page.change("write", ++this.typed, { event: "incremented", data: null });
      await sleep(200);
    }
    this.#page.client.connect();
  }

  /** `mayBeLost` are those lines that a failover may have taken with it. */
  async verify(read: () => Promise<number[]>, mayBeLost: (line: number) => boolean): Promise<void> {
    const waiting = (): number | undefined =>
      this.#shown?.pending.filter(({ error }) => !error).length;
    await until(`${this.name} has nothing waiting`, () => waiting() === 0);
    const failure = this.#shown?.pending[0]?.error;
    if (failure) throw new Error(`A line of ${this.name} failed: ${failure.message}`);
    const stored = await read();
    const has = new Set(stored);
    const expected = Array.from({ length: this.typed }, (_, index) => index + 1).filter(
      (line) => has.has(line) || !mayBeLost(line),
    );
    const at = expected.findIndex((line, index) => stored[index] !== line);
    if (at >= 0 || stored.length !== expected.length) {
      throw new Error(
        `The lines of ${this.name} are wrong: ${stored.slice(at, at + 9).join()} for ${expected[at]}.`,
      );
    }
    await until(`${this.name} shows the database`, () => this.#shown?.state === stored.length);
  }

  #open(): void {
    this.#page?.stop();
    this.#page?.client.close();
    this.#shown = undefined;
    const client = this.cluster.client<Typing>(this.name);
    const topic = `lines:${this.name}`;
    const live = client.watchLive<number>(topic, {
      load: () => client.call("load", topic),
      reduce: (count) => count + 1,
      onChange: (shown) => {
        this.#shown = shown;
        if (shown.state === undefined || shown.loading) return;
        this.saved = Math.max(this.saved, Number(shown.pending[0]?.args ?? this.typed + 1) - 1);
      },
    });
    this.#page = { ...live, client };
  }
}
