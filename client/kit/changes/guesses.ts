import { MAX_BATCH } from "../../../protocol/kit/limits.js";
import type { CallAnswer, Message } from "../../../protocol/kit/wire.js";
import { isolate } from "../observable.js";
import type { Change } from "./change.js";

/** How long an answered change's message may take, before a load brings it. */
const LATE_MS = 2000;
/** The same, while the page waits for it. */
const LATE_IN_DOUBT_MS = 300;

/**
 * Knows which of this client's changes one state includes, and puts the rest on top of it. It learns
 * that from a message's mark, from an answer's version, or from a load. While it cannot tell for some
 * change, it goes on with the last state for which it could.
 */
export class Guesses<State> {
  /** Those in the queue, and those that have left it and are not yet in the state that is shown. */
  #changes: Change[] = [];
  readonly #included = new WeakSet<Change>();
  readonly #doubted = new Set<Change>();
  /** Whether another load would tell. */
  #canAsk = false;
  #shown: { state?: State; included: Set<Change> } = { included: new Set() };

  get isInDoubt(): boolean {
    return this.#doubted.size > 0;
  }

  follow(queued: Change[]): void {
    const answered = this.#changes.filter(({ answer }) => answer);
    this.#changes = [...answered, ...queued].sort((a, b) => a.at - b.at);
  }

  /** The state now includes this message. */
  applied({ change: mark, more }: Message): void {
    const change = mark && this.#changes.find((one) => one.mark === mark);
    if (!change) return;
    if (more) this.#doubted.add(change);
    else this.#include(change);
  }

  /** Gives the ids to ask a load about, and a function to tell which of them it includes, if it says. */
  beginLoad(): [ids: string[], onLoad: (included?: string[]) => void] {
    const before = this.#changes.filter(({ answer }) => answer);
    const asked = this.#changes.filter(({ answer }) => !answer).slice(0, MAX_BATCH);
    const onLoad = (included?: string[]): void => {
      this.#canAsk = included !== undefined;
      this.#doubted.clear();
      for (const change of this.#changes) {
        const isSent = change.sentAt !== undefined;
        if (before.includes(change) || included?.includes(change.id)) this.#include(change);
        else if (included && asked.includes(change)) continue;
        else if (isSent && !this.#included.has(change)) this.#doubted.add(change);
      }
    };
    return [asked.map(({ id }) => id), onLoad];
  }

  /** Takes the newest state, which has all up to `version`. */
  settle(state: State | undefined, version: number): void {
    for (const change of this.#changes) {
      const { version: needed = Infinity, published } = (change.answer ?? {}) as CallAnswer;
      if (state !== undefined && needed <= version && !published) this.#include(change);
    }
    for (const change of this.#doubted) {
      if (change.error || !change.guess || !this.#changes.includes(change))
        this.#doubted.delete(change);
    }
    if (this.isInDoubt && state !== undefined) return;
    const included = new Set(this.#changes.filter((change) => this.#included.has(change)));
    this.#changes = this.#changes.filter((change) => !change.answer || !included.has(change));
    this.#shown = { state, included };
  }

  /** Nothing more will come to a state that is no longer followed. */
  abandon(): void {
    for (const change of this.#changes) if (change.answer) this.#include(change);
    this.#doubted.clear();
  }

  /** How soon to load again, if nothing else shows what became of a change. */
  get patience(): number | undefined {
    const answers = this.#changes
      .filter((change) => change.answer && !this.#included.has(change))
      .map(({ answer }) => answer as CallAnswer);
    if (answers.some(({ version }) => version === undefined)) return 0;
    if (this.isInDoubt && (this.#canAsk || answers.length > 0)) return LATE_IN_DOUBT_MS;
    return answers.length > 0 ? LATE_MS : undefined;
  }

  /** Those that the shown state lacks, and those that failed. */
  get pending(): Change[] {
    return this.#changes.filter((change) => change.error || !this.#shown.included.has(change));
  }

  get base(): State | undefined {
    return this.#shown.state;
  }

  show(reduce: (state: State, message: Message) => State, from: string | null): State | undefined {
    let { state } = this.#shown;
    if (state === undefined) return state;
    for (const { id, guess, error, at } of this.pending) {
      if (!guess || error) continue;
      isolate(() => (state = reduce(state!, { ...guess, id, from, at, seq: 0, pending: true })));
    }
    return state;
  }

  #include(change: Change): void {
    this.#included.add(change);
    this.#doubted.delete(change);
  }
}
