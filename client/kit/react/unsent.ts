import type { Contract } from "../../../protocol/kit/contract.js";
import type { Message } from "../../../protocol/kit/wire.js";
import type { PendingPublish } from "../changes/change.js";
import type { Client } from "../client.js";
import { isSameList, type Observable } from "../observable.js";

type Item = PendingPublish<Contract>;

/** A stored message that has not come by then was from before this reader began. */
const ARRIVAL_MS = 5000;

/** A topic's `pending`. Each publish leaves it in the very step in which its message joins `messages`. */
export class Unsent {
  #source?: Observable<Item[]>;
  #unwatch?: () => void;
  #isStarted = false;
  /** They have a receipt, and their message has yet to come. */
  #stored: Item[] = [];
  /** Their message has come, and their receipt has yet to. */
  #heard = new Set<string>();
  #list: Item[] = [];
  #user?: string;

  constructor(
    private readonly client: Client<Contract>,
    private readonly topic: string,
    private readonly onChange: () => void,
  ) {}

  /** The first use is the app's request that its publishes be kept. */
  get(): Item[] {
    if (!this.#source) {
      this.#source = this.client.pending(this.topic);
      if (this.#isStarted) this.start();
    }
    const all = [...this.#stored, ...this.#source.get().filter(({ receipt }) => !receipt)];
    const list = all.filter(({ id }) => !this.#heard.has(id));
    return isSameList(list, this.#list) ? this.#list : (this.#list = list);
  }

  start(): () => void {
    this.#isStarted = true;
    this.#unwatch = this.#source?.watch((items) => {
      for (const item of items) if (item.receipt && !this.#heard.has(item.id)) this.#await(item);
      this.#heard = new Set(items.map(({ id }) => id).filter((id) => this.#heard.has(id)));
      this.#dismissHeard();
      this.onChange();
    });
    return () => {
      this.#isStarted = false;
      this.#unwatch?.();
    };
  }

  hear(messages: Message[]): void {
    if (!this.#source) return;
    const state = this.client.state.get();
    if (state.status === "connected") this.#user = state.user;
    const own = new Set(messages.filter(({ from }) => from === this.#user).map(({ id }) => id));
    this.#stored = this.#stored.filter(({ id }) => !own.has(id));
    for (const { id } of this.#source.get()) if (own.has(id)) this.#heard.add(id);
    this.#dismissHeard();
  }

  /** It got no receipt in time, and yet was stored. */
  #dismissHeard(): void {
    for (const { id, error, dismiss } of this.#source!.get()) {
      if (error && this.#heard.has(id)) queueMicrotask(dismiss);
    }
  }

  #await(item: Item): void {
    this.#stored.push(item);
    setTimeout(() => {
      if (!this.#stored.includes(item)) return;
      this.#stored = this.#stored.filter((other) => other !== item);
      this.onChange();
    }, ARRIVAL_MS);
  }
}
