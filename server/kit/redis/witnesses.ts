/** A state that Redis was seen in: after `count` runs that stored messages, the last at `time`. */
export interface Witness {
  epoch: number;
  count: number;
  time: number;
}

/** What this process has seen of Redis, and Redis must still know. epoch.lua does the checking. */
export class Witnesses {
  /** The state of Redis at its last answer. */
  answered?: Witness;
  #heard: Witness[] = [];

  get all(): Witness[] {
    return this.answered ? [this.answered, ...this.#heard] : [...this.#heard];
  }

  /** An entry that follows the last one vouches for it. After a break, both must be checked. */
  hear({ epoch, count, time }: Witness, follows: boolean): void {
    if (follows) this.#heard.pop();
    this.#heard.push({ epoch, count, time });
  }

  /** Redis has checked these, and answered from the state `current`. */
  settle(checked: Witness[], current: Witness): void {
    this.answered = current;
    const isCurrent = ({ epoch, count, time }: Witness): boolean =>
      epoch === current.epoch && count === current.count && time === current.time;
    this.#heard = this.#heard.filter((one) => !checked.includes(one) && !isCurrent(one));
  }
}
